package transport

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// A link is watched only while something may be wrong with it: from a packet
// that asks for an acknowledgement until that has come. On a healthy link the
// timer is stopped before it fires, so watching wakes nobody.

// A lookout is the timer of a pulse, under its lock.
type lookout struct {
	timer *time.Timer // nil until the connection is a link
	set   bool
	alert bool // the last look found something, so there must be another
}

// startWatch has look called whenever the connection's packets give cause.
func (p *pulse) startWatch(look func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lookout = lookout{timer: time.AfterFunc(firstLook, look), set: true}
}

// mind sets the timer or stops it, as the packets so far call for.
func (p *pulse) mind(wait time.Duration) {
	l := &p.lookout
	switch needed := p.owed() || p.hole.found() || l.alert || p.toldOfTwin.Load(); {
	case l.timer == nil || needed == l.set:
	case needed:
		l.timer.Reset(wait)
		l.set = true
	default:
		l.timer.Stop()
		l.set = false
	}
}

// looked ends a look.
func (p *pulse) looked(alert bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lookout.set, p.lookout.alert = false, alert
	p.mind(lookInterval)
}

func (p *peer) watch(link *Link) {
	pulse := pulseOf(link.Conn)
	pulse.startWatch(func() {
		link.looking.Lock()
		defer link.looking.Unlock()
		if open(link.Conn) {
			pulse.looked(p.look(link))
		}
	})
	if link.doubted.Load() {
		time.AfterFunc(minSilence+3*link.rtt(), func() {
			if open(link.Conn) {
				link.doubted.Store(false)
				p.nudge()
			}
		})
	}
}

// look acts on the state of a link, and reports whether anything is amiss.
func (p *peer) look(link *Link) (alert bool) {
	rtt, pulse := link.rtt(), pulseOf(link.Conn)
	found := pulse.check(time.Now(), rtt)
	if !found.stalled {
		link.prods = 0
	} else if link.prods < maxProds {
		// At a random moment, so as not to keep step with a blinking link.
		link.prods++
		time.AfterFunc(rand.N(lookInterval), func() { link.signal(resetToPing) })
	}
	if found.lasted >= min(max(minTrouble, troubleRoundTrips*rtt), maxTrouble) {
		link.hopeless.Store(true)
		p.nudge()
	}
	if troubled := found.trouble != nil; troubled != link.troubled || pulse.toldOfTwin.Load() {
		link.troubled = troubled
		p.nudge()
	}
	return found.stalled || link.troubled
}

// review acts on what a look has found.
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
