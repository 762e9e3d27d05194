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
	dials []*dial // oldest first
	last  time.Time
	share float64 // of the interval that follows it
	met   bool    // there has been a connection

	rtt      time.Duration // of the last connection at best, or of a later handshake
	overruns int           // slow handshakes that have failed since

	lookedUp  time.Time
	lookingUp atomic.Pointer[address.Book]
}

func (d *dialer) cancel() {
	for _, dial := range d.dials {
		dial.cancel()
	}
	d.dials = nil
}

// reached notes a new connection.
func (d *dialer) reached(rtt time.Duration) { d.met, d.rtt, d.overruns = true, rtt, 0 }

// untilDue returns the time until the next dial. A handshake that is answered
// slowly and then fails may be drowning in the dials around it.
func (d *dialer) untilDue() time.Duration {
	return time.Duration(d.share*float64(d.interval())) - time.Since(d.last)
}

func (d *dialer) interval() time.Duration {
	return min(max(dialInterval, 4*d.rtt)<<min(d.overruns, 6), maxDialInterval)
}

// dialSoon starts a dial if one is due, and returns the time until the next. In
// a crowd it may instead return a window, in which the dial needs room.
//
// No dial joins a handshake or a hello that is moving: on a thin link it would
// take its bandwidth, and on a long one its place. When a whole group starts,
// handshakes also stall each other. So until the first connection, a dial waits
// for those that do not move too. Later it does not, since they could be the
// remains of what an outage broke off.
func (p *peer) dialSoon(greetings ...greeting) (time.Duration, *window) {
	d := &p.dialer
	moving := p.moving(greetings)
	if wait := d.untilDue(); wait > 0 {
		return wait, nil
	}
	underWay := p.handshakes.pending.Load() > 0 || slices.ContainsFunc(greetings, greeting.waiting)
	underWay = underWay && !p.turn.hasConsent() // or else the peer has given it up
	if moving || !d.met && underWay && min(time.Since(d.last), p.turn.idle()) < maxDialPause {
		return dialInterval / 4, nil
	}
	if wait := p.turn.untilOwn(); wait > 0 {
		return wait, nil
	}
	if lacking := p.transport.lacks(); lacking > fewPeers {
		return p.awaitTurn(lacking)
	}
	if len(d.dials) >= maxDials {
		return dialInterval / 4, nil
	}
	if p.dial(p.nextTarget()) == nil {
		return dialInterval, nil
	}
	return d.untilDue(), nil
}

// moving reports whether any handshake or hello with the peer is.
func (p *peer) moving(greetings []greeting) bool {
	return p.sweepDials() || slices.ContainsFunc(greetings, greeting.moving)
}

// nextTarget returns the address whose turn it is, and how many there are.
func (p *peer) nextTarget() (target netip.AddrPort, choices int) {
	var current netip.AddrPort
	if link := p.link.Load(); link != nil {
		current = address.Of(link.Conn.RemoteAddr())
	}
	book := p.book.Load()
	p.lookUp(book)
	return book.Next(current)
}

// dial starts a dial to one of so many addresses, or returns nil if there is none.
func (p *peer) dial(target netip.AddrPort, choices int) *dial {
	if choices == 0 {
		return nil
	}
	d, started := &p.dialer, p.startDial(p.book.Load(), target)
	d.dials = append(d.dials, started)
	d.last, d.share = time.Now(), jitter()/float64(min(choices, 2))
	return started
}

// jitter shortens an interval. A fixed one could keep step with a blinking link's outages.
func jitter() float64 { return 1 - rand.Float64()/5 }

// sweepDials ends the dials that are stuck, and reports whether any is moving.
// The oldest waits on, in case the path is only slow. If it is,
// the newer ones end instead.
func (p *peer) sweepDials() (anyMoving bool) {
	d := &p.dialer
	var live []*dial
	for _, dial := range d.dials {
		moving, stuck := dial.progress()
		rtt, spared := time.Duration(dial.rtt.Load()), len(live) == 0 && !dial.deserted()
		if stuck && !dial.ended() && (!spared || p.err.Load() == nil) {
			p.dialFailed(dial, errNoAnswer)
		}
		if stuck && !spared || anyMoving && d.rtt >= dialInterval {
			dial.cancel()
		} else {
			d.rtt = cmp.Or(rtt, d.rtt)
		}
		if !dial.ended() {
			live, anyMoving = append(live, dial), anyMoving || moving
		} else if rtt >= dialInterval && !anyMoving {
			d.overruns++
		}
	}
	d.dials = live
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
