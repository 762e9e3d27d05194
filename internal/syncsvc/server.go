package syncsvc

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/net/netutil"
)

// MinTokenLength is the length of the shortest token that a server takes.
const MinTokenLength = 16

const (
	maxHeaderBytes = 8 << 10
	headerTimeout  = 10 * time.Second
)

// ErrNeedsToken reports a server that other hosts could reach unasked.
var ErrNeedsToken = errors.New("a token is required to listen beyond loopback")

// ServerConfig sets up a [Server]. The zero value suits a loopback listener.
type ServerConfig struct {
	// Token is the secret that every client must present. It may be empty only
	// on loopback or a Unix socket. [crypto/rand.Text] makes a good one.
	Token string
	// Routes are further handlers behind the same token, by [http.ServeMux]
	// pattern.
	Routes map[string]http.Handler
}

// Server is an embedded sync service.
type Server struct {
	listener net.Listener
	http     *http.Server
	store    store
	stop     context.CancelFunc

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// Serve starts a server on listener, which it owns from then on, even if it
// fails.
func Serve(listener net.Listener, config ServerConfig) (*Server, error) {
	if err := checkToken(listener.Addr(), config.Token); err != nil {
		listener.Close()
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{listener: listener, store: store{logs: map[string]*log{}}, stop: stop}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.upgrade)
	for pattern, handler := range config.Routes {
		mux.Handle(pattern, handler)
	}
	s.http = &http.Server{
		Handler:           s.admit(config.Token, mux),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       headerTimeout,
		ErrorLog:          slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
	}
	s.running.Go(func() {
		// Clients notice a listener that broke, and report it.
		_ = s.http.Serve(netutil.LimitListener(listener, maxConnections))
	})
	return s, nil
}

func checkToken(addr net.Addr, token string) error {
	if tcp, ok := addr.(*net.TCPAddr); ok && !tcp.IP.IsLoopback() && token == "" {
		return ErrNeedsToken
	}
	if token != "" && len(token) < MinTokenLength {
		return fmt.Errorf("the token has %d characters: want at least %d", len(token), MinTokenLength)
	}
	return nil
}

// Address is the value for [Env.Address].
func (s *Server) Address() string {
	addr := s.listener.Addr()
	if addr.Network() == "unix" {
		return unixPrefix + addr.String()
	}
	return addr.String()
}

// Observe passes on what the instances of a run announce, until ctx ends.
func (s *Server) Observe(ctx context.Context, env Env, observe func(Event)) {
	for seen := 0; ; seen++ {
		entries, err := s.store.await(ctx, topicPrefix+env.eventsKey(), seen+1)
		if err != nil {
			return
		}
		var event Event
		if json.Unmarshal([]byte(entries[seen]), &event) == nil {
			observe(event)
		}
	}
}

// Forget frees the states and topics of a run that is over.
func (s *Server) Forget(env Env) {
	s.store.forget(statePrefix + env.key(""))
	s.store.forget(topicPrefix + env.key(""))
}

// Close drops all clients and waits for their handlers.
func (s *Server) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.stop()
	err := s.http.Close()
	s.running.Wait()
	return err
}

// admit passes on the requests that carry the token, and lets Close wait for
// them.
func (s *Server) admit(token string, next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		got := sha256.Sum256([]byte(r.Header.Get(tokenHeader)))
		if token != "" && subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			// Without a deadline the server would wait for an announced body.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now())
			w.Header().Set("Connection", "close")
			http.Error(w, "the token is missing or wrong", http.StatusUnauthorized)
			return
		}
		s.mu.Lock()
		if s.closed {
			s.mu.Unlock()
			http.Error(w, "the server is closing", http.StatusServiceUnavailable)
			return
		}
		s.running.Add(1)
		s.mu.Unlock()
		defer s.running.Done()
		next.ServeHTTP(w, r)
	})
}

func (s *Server) upgrade(w http.ResponseWriter, r *http.Request) {
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return // Upgrade has answered.
	}
	serveSession(r.Context(), conn, &s.store)
}
