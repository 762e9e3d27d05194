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
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A peer is the goroutine that decides which connection to one member stands.
type peer struct {
	transport  *Transport
	key        broadcast.Key
	leads      bool // this node does, that is
	log        *slog.Logger
	handshakes *quota
	reconnects *rate.Limiter
	complaints rate.Sometimes
	troubles   rate.Sometimes

	address  atomic.Pointer[string]
	resolved atomic.Pointer[netip.AddrPort]
	link     atomic.Pointer[Link]
	err      atomic.Pointer[error]

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	accepted, dialled chan *quic.Conn
	greeted           chan *Link
	nudged            chan struct{}

	dialer dialer
}

func startPeer(t *Transport, m broadcast.Member) *peer {
	p := &peer{
		transport:  t,
		key:        m.Key,
		leads:      bytes.Compare(t.key[:], m.Key[:]) < 0,
		log:        t.config.Logger.With("peer", m.Key),
		handshakes: newQuota(memberHandshakes, memberHandshakesPerSecond),
		reconnects: rate.NewLimiter(rate.Every(reconnectInterval), reconnectBurst),
		complaints: rate.Sometimes{Interval: warningInterval},
		troubles:   rate.Sometimes{Interval: warningInterval},
		accepted:   make(chan *quic.Conn),
		dialled:    make(chan *quic.Conn),
		greeted:    make(chan *Link),
		nudged:     make(chan struct{}, 1),
	}
	p.address.Store(&m.Addr)
	p.ctx, p.stop = context.WithCancel(context.Background())
	p.tasks.Go(p.run)
	return p
}

// offer hands a fresh connection to run.
func (p *peer) offer(to chan<- *quic.Conn, conn *quic.Conn) {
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
	// The connections that wait for their hellos: one in each direction.
	var inbound, outbound *quic.Conn
	var outboundSince time.Time
	for {
		var redial <-chan time.Time
		if p.connected() {
			p.dialer.cancel()
		} else {
			redial = time.After(p.dialSoon(open(inbound) || open(outbound)))
		}
		select {
		case <-redial:
		case <-p.nudged:
			p.review()
		case conn := <-p.accepted:
			if inbound != nil {
				hangUp(inbound, codeSuperseded, "a newer connection arrived")
			}
			inbound = conn
			p.tasks.Go(func() { p.greet(conn) })
		case conn := <-p.dialled:
			p.dialer.cancel()
			// One that has waited long for its hello was probably caught by an
			// outage, and its probes have backed off.
			patience := max(dialInterval, 3*conn.ConnectionStats().SmoothedRTT)
			if p.connected() || open(outbound) && time.Since(outboundSince) < patience {
				hangUp(conn, codeSuperseded, "already connected")
				continue
			}
			if outbound != nil {
				hangUp(outbound, codeSuperseded, "a newer connection arrived")
			}
			outbound, outboundSince = conn, time.Now()
			p.tasks.Go(func() { p.greet(conn) })
		case link := <-p.greeted:
			switch link.Conn {
			case inbound:
				inbound = nil
			case outbound:
				outbound = nil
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

func open(conn *quic.Conn) bool { return conn != nil && conn.Context().Err() == nil }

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
	}
	link.since, p.dialer.met = time.Now(), true
	p.transport.adopt(link)
	p.link.Store(link)
	p.err.Store(nil)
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
		return old.answers() && time.Since(old.since) < duplicateWindow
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
	if !p.connected() {
		err = explain(err)
		p.err.Store(&err)
		p.complaints.Do(func() { p.log.Warn("not connected", "cause", err) })
	}
}
