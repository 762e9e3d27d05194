package transport

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// A peer is the goroutine that decides which connection to one member stands.
//
// A connection keeps its buffers after it has closed, and a member can close
// many. So MemoryBound needs every field, timer and goroutine to let go of it then.
type peer struct {
	transport  *Transport
	key        broadcast.Key
	leads      bool // this node does, that is
	follower   bool // the peer is one
	log        *slog.Logger
	handshakes peerQuota
	reconnects *rate.Limiter

	unconnected, troubled, twinned *warning

	book     atomic.Pointer[address.Book]
	lastSeen atomic.Pointer[netip.AddrPort] // where the last link came from
	link     atomic.Pointer[Link]
	err      atomic.Pointer[error]
	twin     atomic.Pointer[sighting]
	feeds    atomic.Pointer[bool] // as the last link's hello said

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	accepted, dialled chan *quic.Conn
	greeted           chan *Link
	knocks            chan arrival
	nudged            chan struct{}
	woken             chan struct{} // only has run look again

	dialer *dialer

	// Only run uses these.
	inbound, outbound greeting
	doubtEnds         <-chan time.Time // see Link.doubted
	lastPath          *uplink.Path     // of the last link, whose trace would keep its buffers
	lastHealth        *health.Monitor
	useless           *uselessNode
	rivals            []uint64 // see rememberRival
}

func newPeer(t *Transport, m broadcast.Member) *peer {
	p := &peer{
		transport:  t,
		key:        m.Key,
		leads:      bytes.Compare(t.key[:], m.Key[:]) < 0,
		follower:   m.Follower,
		log:        t.config.Logger.With("peer", m.Key),
		handshakes: newPeerQuota(m.Follower),
		reconnects: rate.NewLimiter(rate.Every(reconnectInterval), reconnectBurst),
		accepted:   make(chan *quic.Conn),
		dialled:    make(chan *quic.Conn),
		greeted:    make(chan *Link),
		knocks:     make(chan arrival, maxQueuedKnocks),
		nudged:     make(chan struct{}, 1),
		woken:      make(chan struct{}, 1),
	}
	level := slog.LevelWarn
	if p.follower { // The group needs none, and there may be hundreds.
		level = slog.LevelDebug
	}
	p.unconnected = newWarning(p.log, level, "not connected")
	p.troubled = newWarning(p.log, level, "connection in trouble")
	p.twinned = newWarning(p.log, level, "one key runs twice")
	p.setAddress(m.Addr)
	p.dialer = newDialer(p)
	p.ctx, p.stop = context.WithCancel(context.Background())
	return p
}

func (p *peer) setAddress(listed string) {
	if book := p.book.Load(); book == nil || book.String() != listed {
		p.book.Store(address.NewBook(listed, p.transport.sockets.handy))
		notify(p.woken) // An awaited peer has no timer.
	}
}

// isAt reports whether the peer is listed at an address, or was last seen there.
func (p *peer) isAt(at netip.AddrPort) bool {
	last := p.lastSeen.Load()
	return p.book.Load().Has(at) || last != nil && *last == at
}

// offer hands a fresh connection to run.
func (p *peer) offer(to chan<- *quic.Conn, conn *quic.Conn) {
	guardOf(conn) // It may close the connection while that waits.
	select {
	case to <- conn:
	case <-conn.Context().Done():
	case <-p.ctx.Done():
		hangUp(conn, codeShutdown, "going away")
	}
}

func (p *peer) nudge() { notify(p.nudged) }

func notify(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}

func (p *peer) connected() bool {
	link := p.link.Load()
	return link != nil && link.Answers()
}

func (p *peer) run() {
	defer p.dialer.ask(nil, p.dialer.policy.Remove)
	for {
		p.inbound.forgetIfClosed()
		p.outbound.forgetIfClosed()
		select {
		case <-p.dialer.step():
		case <-p.doubtEnds:
			p.trust()
		case <-p.woken:
		case a := <-p.knocks:
			p.dialer.knocked(a)
		case <-p.nudged:
			p.review()
		case conn := <-p.accepted:
			p.await(&p.inbound, conn)
		case conn := <-p.dialled:
			p.dialer.ask(nil, p.dialer.policy.Succeeded)
			if !p.worthDialling(address.Of(conn.RemoteAddr())) || p.outbound.moving() {
				hangUp(conn, codeSuperseded, "already connected")
			} else {
				p.await(&p.outbound, conn)
			}
		case link := <-p.greeted:
			if p.contest(link) {
				continue
			}
			switch link.Conn {
			case p.inbound.conn:
				p.inbound = greeting{}
			case p.outbound.conn:
				p.outbound = greeting{}
			}
			p.consider(link)
		case <-p.ctx.Done():
			if link := p.link.Load(); link != nil {
				hangUp(link.Conn, codeShutdown, "going away")
			}
			return
		}
	}
}

// await makes conn the one connection of its direction that waits for a hello.
func (p *peer) await(place *greeting, conn *quic.Conn) {
	if place.conn != nil {
		hangUp(place.conn, codeSuperseded, "a newer connection arrived")
	}
	*place = greeting{conn, time.Now()}
	p.tasks.Go(func() {
		p.greet(conn)
		notify(p.woken) // in case conn has closed
	})
}
