package transport

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/slotcast/slotcast/icp2p/internal/transport/meter"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// TooMuchMemory is the reason for closing a connection that holds more than its
// allowance.
const TooMuchMemory wire.Reason = "too_much_memory"

type (
	// A Stream is one of the peer's streams.
	Stream = meter.Stream
	// A SendStream is one of this node's.
	SendStream = meter.SendStream
)

// A guard ends a connection that makes quic-go hold more than it may. The
// allowance rises as the connection passes its handshake and its hellos. After the
// handshake, what it holds also comes out of the reserve of the peer's role.
type guard struct {
	*meter.Meter
	transport *Transport
	given     <-chan struct{} // closed if the dial is given up
	dialled   bool            // by this node

	introduce sync.Once
	known     chan struct{} // closed once conn is set
	conn      *quic.Conn

	greeted atomic.Pointer[standing] // nil during the handshake
	adopted atomic.Bool
	verdict atomic.Pointer[error] // nil while the connection may go on
	closing atomic.Bool
	overrun atomic.Pointer[chan struct{}] // in which it has a token, if any
}

// A standing is what a connection has once its peer is known.
type standing struct {
	*meter.Account
	loan loan
}

func (t *Transport) newGuard(ctx context.Context) *guard {
	return &guard{
		Meter: meter.New(handshakeAllowance), transport: t, known: make(chan struct{}),
		given: ctx.Done(), dialled: ctx.Value(attemptKey{}) != nil,
	}
}

// guardOf also tells the guard its connection, which quic-go does not.
func guardOf(conn *quic.Conn) *guard {
	g := traceOf(conn).guard
	g.introduce.Do(func() {
		g.conn = conn
		close(g.known)
	})
	return g
}

// record runs on the connection's goroutine, which takes no packet meanwhile.
func (g *guard) record(event qlogwriter.Event) {
	if err := g.Record(event); err != nil {
		g.refuse(err)
	}
	switch event.(type) {
	case qlog.PacketSent:
		g.reviewLoan()
		_ = g.draw() // A refused connection takes no packet here.
	case qlog.PacketReceived:
		g.reviewLoan()
		if g.draw() != nil {
			g.windUp()
		}
	case qlog.ConnectionClosed:
		if g.greeted.Load() == nil {
			g.endOverrun()
		}
	}
}

func (g *guard) reviewLoan() {
	if !g.adopted.Load() {
		return
	}
	if limit, changed := g.greeted.Load().loan.review(g.InFlight()); changed {
		g.LimitFlight(limit)
	}
}

// draw has the reserve cover what the connection holds, or returns why it has to end.
func (g *guard) draw() error {
	if s := g.greeted.Load(); s != nil && g.verdict.Load() == nil {
		s.Hold(max(0, g.Held()-int(s.loan.bytes.Load())))
	}
	if err := g.verdict.Load(); err != nil {
		return *err
	}
	return nil
}

// refuse has the connection closed, and does not wait for that.
func (g *guard) refuse(err error) {
	if g.verdict.CompareAndSwap(nil, &err) {
		g.transport.config.Rejected(TooMuchMemory)
	}
	if g.isKnown() && !g.closing.Swap(true) {
		go hangUp(g.conn, codeRefused, err.Error()) // It waits for the connection's goroutine.
	}
}

func (g *guard) isKnown() bool {
	select {
	case <-g.known:
		return true
	default:
		return false
	}
}

// windUp lets a refused connection take the rest of the batch of packets at hand, after
// which quic-go ends it. Only a few may do so at once.
func (g *guard) windUp() {
	first := g.overrun.Load() == nil
	if first {
		g.stall()
	}
	g.refuse(*g.verdict.Load()) // It may be known by now.
	if first {
		overruns := g.transport.overruns
		if s := g.greeted.Load(); s != nil {
			overruns = s.loan.role.overruns
		}
		overruns <- struct{}{}
		g.overrun.Store(&overruns)
	}
	runtime.Gosched()
}

func (g *guard) endOverrun() {
	if overruns := g.overrun.Swap(nil); overruns != nil {
		<-*overruns
	}
}

// stall stops a handshake, which quic-go offers no way to close, until its time is up
// or the dial is given up.
func (g *guard) stall() {
	var timeout <-chan time.Time
	if !g.dialled {
		timeout = time.After(2 * handshakeIdleTimeout)
	}
	select {
	case <-g.known:
	case <-g.given:
	case <-g.transport.closing:
	case <-timeout:
	}
}

// greet opens the account of a connection whose peer is known. That stays open until
// the connection has ended, and whatever served it has let go of it.
func (g *guard) greet(r *role, link *Link) {
	ctx, served := link.Conn.Context(), link.served
	s := &standing{Account: r.reserve.Open(link.Peer, ctx.Done(), g.refuse), loan: loan{role: r}}
	g.Allow(min(greetingAllowance, r.share+r.burst))
	g.greeted.Store(s)
	context.AfterFunc(ctx, func() {
		if g.adopted.Load() {
			<-served
		}
		s.Close()
		s.loan.repay()
		g.endOverrun()
	})
}

// adopt gives the allowance of a peer's one link. Whatever served the one before must
// have let go of it.
func (g *guard) adopt(r *role) {
	g.Allow(r.share + r.burst + r.loanBytes())
	g.Last(r.flight)
	g.adopted.Store(true)
}

// Accept returns the peer's next stream, whose reader must call Release in the end.
// Data that is read from Conn's streams in any other way counts as unread.
func (l *Link) Accept() (*Stream, error) {
	stream, err := l.Conn.AcceptUniStream(context.Background())
	if err != nil {
		return nil, err
	}
	g := guardOf(l.Conn)
	metered := g.Accepted(stream)
	if err := g.draw(); err != nil {
		return nil, err
	}
	return metered, nil
}

// Open waits until the peer grants a stream, and opens it.
func (l *Link) Open() (*SendStream, error) {
	stream, err := l.Conn.OpenUniStreamSync(context.Background())
	if err != nil {
		return nil, err
	}
	return guardOf(l.Conn).Opened(stream), nil
}
