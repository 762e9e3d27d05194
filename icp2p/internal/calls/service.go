// Package calls is requests to one member, and their answers, beside the slot
// tables of one client. It knows no transport: the caller moves the bytes.
//
// The two ends of a connection share limits. Each has that many numbers for its
// calls, and a number is free again only when the other end has said that its
// call is over. So an honest caller is never turned away, and any other breaks
// the protocol. A handler can outlast its connection, and counts against its
// peer until it returns.
//
//	service.go   a client's handler, and what it has running for each peer
//	conn.go      one connection's stream in each direction
//	ask.go       the calls of this end
//	serve.go     the calls of the other
package calls

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// The ways in which a call fails, beside broadcast.ErrClosed and ErrTooLarge.
var (
	ErrUnhandled   = errors.New("requests are not supported")
	ErrDeclined    = errors.New("the request was declined")
	ErrInterrupted = errors.New("the connection ended during the request")
	// ErrUnsent says that the connection ended before any of the request left.
	ErrUnsent = errors.New("the connection ended before the request")
)

const (
	// maxExcuseBytes bounds the text of a handler's error, sent or shown.
	maxExcuseBytes = 256
	// panicInterval separates the log's records of panics, which a peer can cause.
	panicInterval = 10 * time.Second
)

// A Handler answers a request.
type Handler = func(ctx context.Context, from broadcast.Key, request []byte) ([]byte, error)

// Stats count the calls that have ended, in each direction.
type Stats struct {
	Answered, Failed atomic.Uint64 // of this client's
	Served, Declined atomic.Uint64 // of its peers'
}

// A Service is one client's part in requests. It is safe for concurrent use.
type Service struct {
	Stats
	limits  wire.CallLimits
	handler Handler
	log     *slog.Logger
	panics  rate.Sometimes
	ctx     context.Context
	cancel  context.CancelFunc

	followers chan struct{} // a token for each running handler of any follower

	mu     sync.Mutex
	places map[broadcast.Key]chan struct{} // a token for each running handler or unsent answer
}

// NewService returns a service whose handler may be nil.
func NewService(limits wire.CallLimits, handler Handler, log *slog.Logger) *Service {
	s := &Service{limits: limits, handler: handler, log: log, places: map[broadcast.Key]chan struct{}{}}
	s.followers = make(chan struct{}, limits.Open)
	s.panics.Interval = panicInterval
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Close ends all calls. Later ones of peers find no handler. s may be nil.
func (s *Service) Close() {
	if s != nil {
		s.cancel()
	}
}

// Forget drops what is known of a former member. s may be nil.
func (s *Service) Forget(peer broadcast.Key) {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.places, peer)
	}
}

func (s *Service) placesOf(peer broadcast.Key, open int) chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.places[peer] == nil {
		s.places[peer] = make(chan struct{}, open)
	}
	return s.places[peer]
}

// handle calls the handler. It reads what a peer wrote, so a slip in it must not
// let that peer end the process.
func (s *Service) handle(ctx context.Context, from broadcast.Key, request []byte) (answer []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			answer, err = nil, errors.New("the handler panicked")
			s.panics.Do(func() {
				s.log.Error("a request's handler panicked", "peer", from, "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
			})
		}
	}()
	if answer, err = s.handler(ctx, from, request); err != nil {
		err = errors.New(err.Error()) // which may panic too
	}
	return answer, err
}
