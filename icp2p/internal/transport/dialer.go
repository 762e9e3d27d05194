package transport

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/address"
)

// A dialer paces the dials to one peer. It belongs to peer.run.
type dialer struct {
	dials      []*dial // oldest first
	last, next time.Time
	met        bool          // there has been a connection
	rtt        time.Duration // of the last one, or of a later handshake

	lookedUp  time.Time
	lookingUp atomic.Pointer[address.Book]
}

func (d *dialer) cancel() {
	for _, dial := range d.dials {
		dial.cancel()
	}
	d.dials = nil
}

// dialSoon starts a dial if one is due, and returns the time until the next.
//
// No dial joins a handshake or a hello that is moving: on a thin link it would
// take its bandwidth, and on a long one its place. When a whole group starts,
// handshakes also stall each other. So until the first connection, a dial waits
// for those that do not move too. Later it does not, since they could be the
// remains of what an outage broke off.
func (p *peer) dialSoon(greetings ...greeting) time.Duration {
	d := &p.dialer
	if wait := time.Until(d.next); wait > 0 {
		return wait
	}
	underWay := p.handshakes.pending.Load() > 0 || slices.ContainsFunc(greetings, greeting.waiting)
	moving := p.sweepDials() || slices.ContainsFunc(greetings, greeting.moving)
	if moving || len(d.dials) >= maxDials || !d.met && underWay && time.Since(d.last) < maxDialPause {
		return dialInterval / 4
	}
	var current netip.AddrPort
	if link := p.link.Load(); link != nil {
		current, d.rtt = address.Of(link.Conn.RemoteAddr()), link.rtt()
	}
	book := p.book.Load()
	p.lookUp(book)
	target, choices := book.Next(current)
	if choices == 0 {
		return dialInterval
	}
	d.dials = append(d.dials, p.startDial(book, target))
	// A fixed interval could keep step with a blinking link's outages.
	wait := min(max(dialInterval, 4*d.rtt), maxDialInterval) / time.Duration(min(choices, 2))
	wait -= rand.N(wait / 5)
	d.last, d.next = time.Now(), time.Now().Add(wait)
	return wait
}

// sweepDials ends the dials that are stuck, and reports whether any is moving.
// The oldest runs until QUIC gives up, in case the path is only slow.
func (p *peer) sweepDials() (anyMoving bool) {
	d := &p.dialer
	d.dials = slices.DeleteFunc(d.dials, (*dial).ended)
	for i, dial := range d.dials {
		moving, stuck := dial.progress()
		if stuck && (i > 0 || p.err.Load() == nil) {
			p.dialFailed(dial, errNoAnswer)
		}
		if stuck && i > 0 {
			dial.cancel()
		} else if moving {
			anyMoving, d.rtt = true, cmp.Or(time.Duration(dial.rtt.Load()), d.rtt)
		}
	}
	d.dials = slices.DeleteFunc(d.dials, (*dial).ended)
	return anyMoving
}

// lookUp refreshes a name's addresses. Dials do not wait for it.
func (p *peer) lookUp(book *address.Book) {
	d := &p.dialer
	since := time.Since(d.lookedUp)
	if slow := d.lookingUp.Load(); slow != nil {
		if since >= stuckDial {
			p.undialled(slow)
		}
	} else if book.IsName() && since >= dialInterval/2 {
		d.lookedUp = time.Now()
		d.lookingUp.Store(book)
		p.tasks.Go(func() {
			defer d.lookingUp.Store(nil)
			if book.Lookup(p.ctx, p.nudge) != nil {
				p.undialled(book)
			}
		})
	}
}
