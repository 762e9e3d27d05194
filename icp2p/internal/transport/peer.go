package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A peer is the goroutine that decides which connection to one member stands.
type peer struct {
	transport    *Transport
	key          broadcast.Key
	leads        bool // this node does, that is
	log          *slog.Logger
	handshakes   *quota
	reconnects   *rate.Limiter
	complaints   rate.Sometimes
	troubles     rate.Sometimes
	twinWarnings rate.Sometimes

	book     atomic.Pointer[address.Book]
	lastSeen atomic.Pointer[netip.AddrPort] // where the last link came from
	link     atomic.Pointer[Link]
	err      atomic.Pointer[error]
	twin     atomic.Pointer[sighting]

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	accepted, dialled chan *quic.Conn
	greeted           chan *Link
	nudged            chan struct{}

	dialer    dialer
	lastPulse *pulse
	rivals    []uint64 // see rememberRival
}

func startPeer(t *Transport, m broadcast.Member) *peer {
	p := &peer{
		transport:    t,
		key:          m.Key,
		leads:        bytes.Compare(t.key[:], m.Key[:]) < 0,
		log:          t.config.Logger.With("peer", m.Key),
		handshakes:   newQuota(memberHandshakes, memberHandshakesPerSecond),
		reconnects:   rate.NewLimiter(rate.Every(reconnectInterval), reconnectBurst),
		complaints:   rate.Sometimes{Interval: warningInterval},
		troubles:     rate.Sometimes{Interval: warningInterval},
		twinWarnings: rate.Sometimes{Interval: warningInterval},
		accepted:     make(chan *quic.Conn),
		dialled:      make(chan *quic.Conn),
		greeted:      make(chan *Link),
		nudged:       make(chan struct{}, 1),
	}
	p.setAddress(m.Addr)
	p.ctx, p.stop = context.WithCancel(context.Background())
	p.tasks.Go(p.run)
	return p
}

func (p *peer) setAddress(listed string) {
	if book := p.book.Load(); book == nil || book.String() != listed {
		p.book.Store(address.NewBook(listed, p.transport.sockets.handy))
	}
}

// offer hands a fresh connection to run.
func (p *peer) offer(to chan<- *quic.Conn, conn *quic.Conn) {
	guardOf(conn) // It may close the connection while that waits.
	select {
	case to <- conn:
	case <-p.ctx.Done():
		hangUp(conn, codeShutdown, "going away")
	}
}

func (p *peer) nudge() {
	select {
	case p.nudged <- struct{}{}:
	default:
	}
}

func (p *peer) connected() bool {
	link := p.link.Load()
	return link != nil && link.answers()
}

func (p *peer) run() {
	var inbound, outbound greeting
	for {
		var redial <-chan time.Time
		if p.connected() {
			p.dialer.cancel()
		} else {
			redial = time.After(p.dialSoon(inbound, outbound))
		}
		select {
		case <-redial:
		case <-p.nudged:
			p.review()
		case conn := <-p.accepted:
			p.await(&inbound, conn)
		case conn := <-p.dialled:
			p.dialer.cancel()
			if p.connected() || outbound.moving() {
				hangUp(conn, codeSuperseded, "already connected")
			} else {
				p.await(&outbound, conn)
			}
		case link := <-p.greeted:
			if p.contest(link) {
				continue
			}
			switch link.Conn {
			case inbound.conn:
				inbound = greeting{}
			case outbound.conn:
				outbound = greeting{}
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
	p.tasks.Go(func() { p.greet(conn) })
}

// consider makes link the peer's connection, unless the current one is to stay.
func (p *peer) consider(link *Link) {
	old := p.link.Load()
	if link.Conn.Context().Err() != nil || old != nil && p.outranks(old, link) {
		hangUp(link.Conn, codeSuperseded, "already connected")
		return
	}
	if !p.reconnects.Allow() {
		p.transport.config.Rejected(TooManyReconnects)
		p.refuse(link.Conn, errors.New("reconnecting too often"))
		return
	}
	if p.leads {
		if err := sendHello(link.Conn, p.hello(p.transport.generation.Add(1))); err != nil {
			p.refuse(link.Conn, fmt.Errorf("exchanging hellos: %w", err))
			return
		}
	}
	if old != nil {
		hangUp(old.Conn, codeSuperseded, "a newer connection arrived")
		<-old.served
		if old.Hello.Incarnation != link.Hello.Incarnation {
			p.rememberRival(old)
		}
	}
	from := address.Of(link.Conn.RemoteAddr())
	if p.lastPulse != nil {
		pulseOf(link.Conn).succeed(p.lastPulse)
	}
	p.lastPulse = pulseOf(link.Conn)
	link.since, p.dialer.met, p.dialer.rtt = time.Now(), true, link.rtt()
	p.book.Load().Worked(from)
	p.lastSeen.Store(&from)
	if last := p.err.Swap(nil); p.leads && last != nil && errors.Is(*last, errSpare) {
		link.doubted.Store(true)
	}
	p.twin.Store(nil)
	p.transport.adopt(link)
	p.link.Store(link)
	p.log.Debug("connected", "address", link.Conn.RemoteAddr())
	p.tasks.Go(func() {
		p.refuse(link.Conn, p.transport.config.Serve(link))
		p.link.Store(nil)
		close(link.served)
		p.nudge()
	})
}

// outranks reports whether old stays although link has arrived.
func (p *peer) outranks(old, link *Link) bool {
	switch {
	case old.Hello.Incarnation != link.Hello.Incarnation:
		return false
	case p.leads:
		return old.answers() && time.Since(old.since) < stepTime(old.rtt()) // the second of two simultaneous dials
	default:
		return old.Hello.Generation > link.Hello.Generation
	}
}

// refuse closes a connection because of err, which both ends get to see.
func (p *peer) refuse(conn *quic.Conn, err error) {
	if err == nil {
		err = errors.New("done with the connection")
	}
	hangUp(conn, codeRefused, err.Error())
	p.failed(err)
}

// failed records why there is no connection.
func (p *peer) failed(err error) {
	if superseded(err) || p.ctx.Err() != nil {
		return
	}
	if violation, ok := errors.AsType[*wire.Violation](err); ok {
		p.transport.config.Rejected(violation.Reason)
	} else if errors.Is(err, wire.ErrVersion) {
		p.transport.config.Rejected(WrongVersion)
	}
	if turnedAwayAsTwin(err) {
		err = fmt.Errorf("%w: %w", errSpare, err)
		p.sawTwin(err)
		p.err.Store(&err)
	} else if !p.connected() {
		err = explain(err)
		p.err.Store(&err)
		p.complaints.Do(func() { p.log.Warn("not connected", "cause", err) })
	}
}
