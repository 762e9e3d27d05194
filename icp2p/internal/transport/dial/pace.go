package dial

import (
	"net/netip"
	"time"
)

// A pace spaces the dials to one peer.
type pace struct {
	last  time.Time // of the last dial
	share float64   // of the interval that follows it
	met   bool      // there has been a link

	rtt time.Duration // of the last link at best, or of a later handshake
	// slowFailures counts the handshakes since then that were answered slowly and
	// failed. They may be drowning in the dials around them.
	slowFailures int
}

func (c *pace) interval() time.Duration {
	return min(max(dialInterval, 4*c.rtt)<<min(c.slowFailures, 6), maxDialInterval)
}

func (p *Peer) untilDue() time.Duration {
	return time.Duration(p.pace.share*float64(p.pace.interval())) - p.since(p.pace.last)
}

// dialIfDue starts a dial if one is due, and returns the time until the next. If
// many peers are lacking it may instead return a window, in which the dial needs
// a place.
//
// No dial joins a handshake or a hello that is moving: on a thin link it would
// take its bandwidth, and on a long one its place. When a whole group starts,
// handshakes also stall each other. So until the first link, a dial waits for
// those that do not move too. Later it does not, since they could be the remains
// of what an outage broke off.
func (p *Peer) dialIfDue(s Situation) (time.Duration, *window) {
	moving := p.sweep(s) || s.Greeting
	if wait := p.untilDue(); wait > 0 {
		return wait, nil
	}
	if wait := p.backoff.until.Sub(p.policy.now); wait > 0 && !p.hasConsent() {
		return wait, nil
	}
	pending := s.Pending && !p.hasConsent() // or else the peer has given it up
	if moving || !p.pace.met && pending && min(p.since(p.pace.last), p.sinceLastKnock()) < maxDialPause {
		return pollInterval, nil
	}
	if wait := p.leftToPeer(); wait > 0 {
		return wait, nil
	}
	if p.crowd.lacking > fewPeers {
		return p.seekConsent()
	}
	if len(p.attempts) >= MaxAttempts {
		return pollInterval, nil
	}
	if p.dial(p.nextTarget()) == nil {
		return dialInterval, nil
	}
	return p.untilDue(), nil
}

// dial starts a dial to one of so many addresses, or returns nil if there is none.
func (p *Peer) dial(target netip.AddrPort, choices int) *Attempt {
	if choices == 0 {
		return nil
	}
	a := &Attempt{Target: target, began: p.policy.now}
	p.attempts = append(p.attempts, a)
	p.pace.last, p.pace.share = a.began, p.policy.jitter()/float64(min(choices, 2))
	p.sought()
	p.do(Start{a})
	return a
}

// nextTarget also has a name's addresses refreshed, and does not wait for that.
func (p *Peer) nextTarget() (target netip.AddrPort, choices int) {
	switch since := p.since(p.lookedUp); {
	case p.lookingUp && since >= stuckDial:
		p.do(ReportSlowLookUp{})
	case !p.lookingUp && since >= dialInterval/2 && p.addresses.IsName():
		p.lookedUp, p.lookingUp = p.policy.now, true
		p.do(LookUp{})
	}
	return p.addresses.Next()
}
