package transport

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// Watch looks for links in trouble. Call it several times a second, from one
// goroutine.
func (t *Transport) Watch(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if link := p.link.Load(); link != nil {
			p.watch(link, now)
		}
	}
}

func (p *peer) watch(link *Link, now time.Time) {
	rtt := link.rtt()
	found := pulseOf(link.Conn).check(now, rtt)
	if !found.stalled {
		link.prods = 0
	} else if link.prods < maxProds {
		// At a random moment, so as not to keep step with a blinking link.
		link.prods++
		time.AfterFunc(rand.N(prodInterval), func() { link.signal(resetToPing) })
	}
	if found.lasted >= min(max(minTrouble, troubleRoundTrips*rtt), maxTrouble) {
		link.hopeless.Store(true)
		p.nudge()
	}
	if pulseOf(link.Conn).toldOfTwin.Load() {
		p.nudge()
	}
	if link.doubted.Load() && now.Sub(link.since) > minSilence+3*rtt {
		link.doubted.Store(false)
		p.nudge()
	}
	if troubled := found.trouble != nil; troubled != link.troubled {
		link.troubled = troubled
		p.nudge()
	}
}

// review acts on what Watch has found.
func (p *peer) review() {
	link := p.link.Load()
	if link == nil {
		return
	}
	if pulseOf(link.Conn).toldOfTwin.Swap(false) {
		p.sawTwin(errOwnTwin)
	}
	switch trouble := pulseOf(link.Conn).err(); {
	case trouble != nil && link.hopeless.Swap(false):
		link.Refuse(fmt.Errorf("giving up the connection: %w", trouble))
	case trouble != nil:
		p.troubled.raise(trouble)
	case p.transport.config.Recovered != nil:
		p.transport.config.Recovered()
	}
}

// A Status is what is known of a peer.
type Status struct {
	// Connected says that there is a link that works, and Silent that there is
	// one in trouble.
	Connected, Silent bool
	RTT               time.Duration
	// Err says what is wrong, or why the last connection failed or ended. Of a
	// connected peer it reports twins.
	Err error
}

// Status returns the status of a peer.
func (t *Transport) Status(key broadcast.Key) (s Status) {
	p := t.peer(key)
	if p == nil {
		return s
	}
	if err := p.err.Load(); err != nil {
		s.Err = *err
	}
	link := p.link.Load()
	switch {
	case link == nil || !open(link.Conn) && !link.doubted.Load():
		return s
	case link.doubted.Load():
		return Status{Err: errSpare}
	}
	if trouble := pulseOf(link.Conn).err(); trouble != nil {
		return Status{Silent: true, RTT: link.rtt(), Err: errors.Join(trouble, s.Err)}
	}
	return Status{Connected: true, RTT: link.rtt(), Err: p.recentTwin(link.rtt())}
}
