package transport

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
)

// consider makes link the peer's connection, unless the current one is to stay.
func (p *peer) consider(link *Link) {
	old := p.link.Load()
	if link.Conn.Context().Err() != nil || old != nil && p.outranks(old, link) {
		hangUp(link.Conn, codeSuperseded, "already connected")
		return
	}
	mends := link.useful && p.useless != nil // A useless twin may have used up the limit.
	if !mends && !p.reconnects.Allow() {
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
	if link.ousts && old != nil {
		p.turnAway(old, link)
	}
	if old != nil {
		hangUp(old.Conn, codeSuperseded, "a newer connection arrived")
		<-old.served
		if old.Hello.Incarnation != link.Hello.Incarnation {
			p.rememberRival(old)
		}
	}
	from := link.from()
	trace := traceOf(link.Conn)
	if p.lastHealth != nil {
		trace.path.Succeed(p.lastPath)
		trace.health.Succeed(p.lastHealth)
	}
	p.lastPath, p.lastHealth = trace.path, trace.health
	link.since = time.Now()
	p.dialer.linked(link.minRTT())
	p.book.Load().Worked(from)
	p.lastSeen.Store(&from)
	link.doubt = p.recentTwin(link.rtt())
	link.doubted.Store(p.leads && errors.Is(link.doubt, errSpare))
	p.doubtEnds = nil
	if link.doubted.Load() {
		p.doubtEnds = time.After(health.MinSilence + 3*link.rtt())
	}
	if !link.ousts {
		p.twin.Store(nil)
	}
	p.noteUse(link)
	p.err.Store(nil)
	guardOf(link.Conn).adopt(p.role())
	p.link.Store(link)
	p.log.Debug("connected", "address", link.Conn.RemoteAddr())
	p.tasks.Go(func() { p.serve(link) })
}

func (p *peer) serve(link *Link) {
	var watching sync.WaitGroup
	watching.Go(func() { p.watch(link) })
	p.refuse(link.Conn, p.transport.config.Serve(link))
	watching.Wait()
	p.link.Store(nil)
	close(link.served)
	p.nudge()
}

// outranks reports whether old stays although link has arrived.
func (p *peer) outranks(old, link *Link) bool {
	switch {
	case old.Hello.Incarnation != link.Hello.Incarnation: // A useful one may only be silent for now.
		return old.useful && !link.useful && open(old.Conn) && old.from() != link.from()
	case p.leads:
		return old.Answers() && time.Since(old.since) < dial.StepTime(old.rtt()) // the second of two simultaneous dials
	default:
		return old.Hello.Generation > link.Hello.Generation
	}
}
