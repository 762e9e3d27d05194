package transport

import (
	"errors"
	"fmt"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
)

// A watched link is a health.Conn.
type watched struct {
	link *Link
	peer *peer
}

func (w watched) RTT() time.Duration { return w.link.rtt() }
func (w watched) Ping()              { w.link.signal(resetToPing) }

func (w watched) Changed(giveUp bool) {
	if giveUp {
		w.link.hopeless.Store(true)
	}
	w.peer.nudge()
}

// watch returns when the link has closed.
func (p *peer) watch(link *Link) {
	trace := traceOf(link.Conn)
	trace.peer.Store(p)
	p.feeds.Store(new(link.Hello.Feeds))
	if trace.toldOfTwin.Load() {
		p.nudge()
	}
	trace.health.Watch(link.Conn.Context(), watched{link, p})
}

// trust ends the doubt of a link that has outlasted it.
func (p *peer) trust() {
	if link := p.link.Load(); link != nil && open(link.Conn) {
		link.doubted.Store(false)
		p.review()
	}
}

// review acts on what the link's trace has found. A peer cannot see that the MTU
// towards it has shrunk, so if only it can dial, it needs the connection closed.
func (p *peer) review() {
	link := p.link.Load()
	if link == nil {
		return
	}
	if traceOf(link.Conn).toldOfTwin.Swap(false) {
		p.sawTwin(errOwnTwin)
	}
	switch trouble := link.trouble(); {
	case trouble != nil && link.hopeless.Swap(false), errors.Is(trouble, health.ErrNarrow) && p.awaited():
		link.Refuse(fmt.Errorf("giving up the connection: %w", trouble))
	case trouble != nil:
		p.troubled.raise(trouble)
	case p.transport.config.Recovered != nil:
		p.transport.config.Recovered()
	}
}
