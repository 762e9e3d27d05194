// Package transport keeps one authenticated QUIC connection to each member of
// a group.
//
// Both ends may dial, so that a restarted node is back at once. A node that
// lacks many peers first agrees with each on who does: see package dial. Of each
// pair, the node with the lower key leads: it decides which connection stands,
// and says so by answering the other's hello with its own.
package transport

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Reasons for turning a connection away, beside violations of the protocol.
const (
	NotMember         wire.Reason = "not_a_member"
	WrongKey          wire.Reason = "wrong_key"
	WrongVersion      wire.Reason = "wrong_version"
	DuplicateKey      wire.Reason = "duplicate_key"
	TooManyHandshakes wire.Reason = "too_many_handshakes"
	TooManyReconnects wire.Reason = "too_many_reconnects"
)

// Config describes a transport. Every field is required, unless it says otherwise.
type Config struct {
	Key     crypto.Signer // of an Ed25519 key
	Conn    net.PacketConn
	Clients []wire.Client
	Logger  *slog.Logger
	// MoreConns are further sockets to listen on, if any.
	MoreConns []net.PacketConn
	// Outlets allows sockets to be opened to dial what those cannot reach.
	Outlets bool
	// Serve uses a link, and must return soon after its connection closes. If
	// it returns first, the connection is closed with its error. For one peer,
	// a call starts only after the one before has returned.
	Serve func(*Link) error
	// Rejected counts a connection that was turned away or broke the protocol.
	Rejected func(wire.Reason)
	// Recovered is called when a link's trouble has ended. It may be nil.
	Recovered func()
	// Relays goes into the hello.
	Relays bool
	// Uplink is told of every packet. It may be nil.
	Uplink *uplink.Uplink
}

// A Transport is one node's end of its connections.
type Transport struct {
	config      Config
	key         broadcast.Key
	cert        tls.Certificate
	signer      *guardedSigner // nil if the key is in memory
	sockets     sockets
	quicConfig  *quic.Config
	incarnation uint64
	generation  atomic.Uint64
	accepting   sync.WaitGroup
	groupKnown  chan struct{}
	closing     chan struct{}

	dials          sharedPolicy
	strangerKnocks *rate.Limiter

	members, followers *role
	overruns           chan struct{}   // as a role's, for handshakes
	assemblies         []chan struct{} // by client; see Link.Assemble

	mu      sync.Mutex
	peers   map[broadcast.Key]*peer
	gate    gate
	listing listing
}

// New listens on config.Conn. Handshakes wait for the first call of SetPeers,
// so that no member is taken for a stranger.
func New(config Config) (*Transport, error) {
	build, _ := debug.ReadBuildInfo()
	warnIfUnmeasured(config.Logger, build)
	t := &Transport{
		config:      config,
		key:         broadcast.Key(config.Key.Public().(ed25519.PublicKey)),
		quicConfig:  quicConfig(config.Clients),
		incarnation: rand.Uint64(),
		gate:        newGate(),
		members:     newRole(memberTerms(config.Clients), newQuota(spareMemberHandshakes, spareMemberHandshakesPerSecond)),
		followers:   newRole(followerTerms(config.Clients), newQuota(spareFollowerHandshakes, spareFollowerHandshakesPerSecond)),
		overruns:    make(chan struct{}, maxOverruns),
		groupKnown:  make(chan struct{}),
		closing:     make(chan struct{}),

		strangerKnocks: rate.NewLimiter(strangerKnocksPerSecond, strangerKnocksPerSecond),
	}
	reset, err := t.identify()
	if err != nil {
		return nil, err
	}
	t.dials.policy = dial.New(t.key, rand.Uint64)
	for range config.Clients {
		t.assemblies = append(t.assemblies, make(chan struct{}, MaxAssemblies))
	}
	t.quicConfig.Tracer = t.newTrace
	t.sockets.mayOpen = config.Outlets
	t.sockets.opened = func(socket *quic.Transport) { t.accepting.Go(func() { t.hearKnocks(socket) }) }
	accepting := t.quicConfig.Clone()
	accepting.GetConfigForClient = t.configFor
	for _, conn := range append([]net.PacketConn{config.Conn}, config.MoreConns...) {
		socket := &quic.Transport{
			Conn:                conn,
			StatelessResetKey:   reset,
			VerifySourceAddress: t.mustProveAddress,
			ConnContext:         t.admitHandshake,
		}
		listener, err := socket.Listen(t.acceptingTLS(), accepting)
		if err != nil {
			return nil, errors.Join(err, t.Close())
		}
		t.sockets.listening = append(t.sockets.listening, socket)
		t.sockets.opened(socket)
		t.accepting.Go(func() { t.accept(listener) })
	}
	return t, nil
}

func (t *Transport) peer(key broadcast.Key) *peer {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.peers[key]
}

func (t *Transport) admitMember(key broadcast.Key) error {
	if t.peer(key) == nil {
		t.config.Rejected(NotMember)
		return fmt.Errorf("%v is not a member", key)
	}
	return nil
}

func (t *Transport) accept(listener *quic.Listener) {
	for {
		conn, err := listener.Accept(context.Background())
		if err != nil {
			return
		}
		t.accepting.Go(func() { t.handOver(conn) })
	}
}

// handOver waits until the peer takes conn, which counts as a handshake until
// then. A closed connection counts as none, and must not wait in a queue.
func (t *Transport) handOver(conn *quic.Conn) {
	defer endHandshake(conn)
	key, _ := keyOf(conn.ConnectionState().TLS) // the handshake has checked it
	if p := t.peer(key); p != nil {
		p.offer(p.accepted, conn)
	} else {
		hangUp(conn, codeRefused, "no longer a member")
	}
}

// SetPeers makes members the other nodes of the group. When it returns, the
// links of those who left have been served for the last time. A peer becomes a
// follower, or ceases to be one, only by leaving first. Calls of SetPeers and Close
// must not overlap.
func (t *Transport) SetPeers(members []broadcast.Member) {
	t.mu.Lock()
	leavers := t.peers
	if leavers == nil {
		close(t.groupKnown)
	}
	var joiners []*peer
	t.peers = make(map[broadcast.Key]*peer, len(members))
	for _, m := range members {
		p := leavers[m.Key]
		delete(leavers, m.Key)
		if p == nil {
			p = newPeer(t, m)
			joiners = append(joiners, p)
		}
		p.setAddress(m.Addr)
		t.peers[m.Key] = p
	}
	t.mu.Unlock()
	for _, p := range joiners { // only now, since how they dial depends on how many they are
		p.role().reserve.Grow(p.role().share)
		p.tasks.Go(p.run)
	}
	for _, p := range leavers {
		p.stop()
	}
	for _, p := range leavers {
		p.tasks.Wait()
	}
	for _, p := range leavers {
		p.role().reserve.Grow(-p.role().share)
	}
}

// Close ends all connections, and leaves the sockets of its Config open.
func (t *Transport) Close() error {
	close(t.closing)
	t.SetPeers(nil)
	err := t.sockets.close()
	t.accepting.Wait()
	return err
}
