package dial

import (
	"net/netip"
	"time"
)

// An agreement is what the knocks have settled about who dials. It lasts while
// the peer is lacking.
type agreement struct {
	began time.Time

	heard, knocked, due time.Time
	target              netip.AddrPort // of the last knock, or of the consent
	echo                uint64         // the peer's token, until the first agreed dial
	// When the peer last consented, and this node. Only one of them holds.
	granted, yielded time.Time
	// When this node last yielded without an echo, and let a knock hurry a dial.
	trusted, hurried time.Time
	attempt          *Attempt // the last agreed dial
}

func (p *Peer) setLacking(lacking bool) {
	switch d := p.policy; {
	case lacking && p.agreement == nil:
		p.agreement = &agreement{began: d.now, due: d.now.Add(time.Duration(p.crowd.lacking) * knockSpacing)}
		p.crowd.lacking++
	case !lacking && p.agreement != nil:
		p.agreement = nil
		p.crowd.lacking--
	}
}

// leftToPeer returns how much longer the dial is the peer's.
func (p *Peer) leftToPeer() time.Duration {
	return consentTime - min(p.since(p.agreement.yielded), consentTime)
}

// sinceLastKnock returns the time since this node last asked or consented.
func (p *Peer) sinceLastKnock() time.Duration {
	return min(p.since(p.agreement.knocked), p.since(p.agreement.yielded))
}

func (p *Peer) hasConsent() bool { return p.since(p.agreement.granted) < consentTime }

// diallingAsAgreed reports whether an agreed dial has its place in a window.
func (p *Peer) diallingAsAgreed() bool {
	a := p.agreement.attempt
	return a != nil && !a.ended && p.since(a.began) < stuckDial
}

// seekConsent knocks if that is due, and returns what dialIfDue does. Knocks go
// on while the dial waits for a place, and keep the peer waiting too.
func (p *Peer) seekConsent() (time.Duration, *window) {
	d, g := p.policy, p.agreement
	if p.diallingAsAgreed() && !p.pace.met { // see dialIfDue
		return pollInterval, nil
	}
	if !d.now.Before(g.due) {
		p.knock()
	}
	var wanted *window
	switch round := stuckDial * time.Duration(p.crowd.lacking) / blindDials; {
	case len(p.attempts) >= MaxAttempts:
	case p.hasConsent() && g.attempt == nil: // Those who consent in vain must not fill it.
		wanted = &p.crowd.agreed
	case p.hasConsent() || p.since(g.began) >= dialInterval/2 && p.since(p.pace.last) >= round:
		wanted = &p.crowd.blind
	}
	return g.due.Sub(d.now), wanted
}

func (p *Peer) knock() {
	d, g := p.policy, p.agreement
	choices, interval := 1, p.pace.interval()
	if !p.hasConsent() {
		g.target, choices = p.nextTarget()
		if p.pace.met && p.since(g.began) < eagerTime {
			interval /= eagerKnocks
		}
	}
	if choices == 0 { // The lookup will lead to a step.
		g.due = d.now.Add(dialInterval / eagerKnocks)
		return
	}
	p.sought()
	g.knocked, g.due = d.now, d.now.Add(time.Duration(d.jitter()*float64(min(interval, dialInterval))))
	k := Knock{kind: ask, token: p.token, echo: g.echo}
	if p.crowd.lacking <= maxHandshakes && !p.hasConsent() {
		k.kind = invite
	}
	p.do(SendKnock{Knock: k, To: g.target, Unanswered: min(p.since(g.began), p.since(g.heard)) >= stuckDial})
}

// dialIn dials, having been admitted to w.
func (p *Peer) dialIn(w *window) {
	if g := p.agreement; p.hasConsent() {
		g.attempt, g.granted, g.echo = p.dial(g.target, 1), time.Time{}, 0
		g.attempt.takePlace(w)
	} else if a := p.dial(p.nextTarget()); a != nil {
		a.blind = true
		a.takePlace(w)
	} else {
		p.pace.last = p.policy.now // It waits for the next round.
	}
}

func (p *Peer) hearKnock(s Situation, k Knock, from netip.AddrPort) {
	if p.agreement == nil { // The peer may have restarted, and its dial will show that.
		if !k.IsAnswer() {
			p.do(Answer{k.answer(welcome, p.token)})
		}
		return
	}
	p.agreement.heard = p.policy.now
	moving := p.sweep(s) || s.Greeting
	switch {
	case moving || p.diallingAsAgreed():
	case k.IsAnswer():
		p.takeConsent(k, from)
	case p.hasConsent(): // The next knock tells the peer.
	case k.kind == invite && p.pace.met && p.crowd.lacking <= maxHandshakes:
		p.dialAtOnce(from)
	default:
		p.yield(k)
	}
}

// takeConsent makes the dial this node's, unless both have consented and it loses.
func (p *Peer) takeConsent(k Knock, from netip.AddrPort) {
	d, g := p.policy, p.agreement
	crossed := p.leftToPeer() > 0
	if crossed && !p.winsTies || !g.target.IsValid() {
		return
	}
	if p.addresses.Has(from) {
		g.target = from
	}
	if k.kind == welcome && p.crowd.lacking <= maxHandshakes {
		p.dialAtOnce(g.target)
		return
	}
	if crossed && p.mayHurry() { // To yield, it ended the dial that the pause is for.
		g.hurried, p.pace.share = d.now, 0
	}
	g.granted, g.yielded = d.now, time.Time{}
	if g.attempt == nil {
		g.echo = k.token
	}
}

// yield leaves the dial to the peer. Without an echo it does so only half of
// the time, so that neither forged knocks nor a peer whose dials fail can keep
// this node from dialling.
func (p *Peer) yield(k Knock) {
	g := p.agreement
	p.do(Answer{k.answer(consent, p.token)})
	if !k.Echoes(p) {
		if p.since(g.trusted) < 2*consentTime {
			return
		}
		g.trusted = p.policy.now
	}
	g.yielded = p.policy.now
	p.cancelAll()
}

// mayHurry bounds the dials that knocks can add to those of the pace.
func (p *Peer) mayHurry() bool { return p.since(p.agreement.hurried) >= p.pace.interval() }

// dialAtOnce needs no window. It does nothing if a dial is on its way.
func (p *Peer) dialAtOnce(target netip.AddrPort) {
	if !p.mayHurry() || p.since(p.pace.last) < p.pace.rtt {
		return
	}
	if newest := len(p.attempts) - 1; len(p.attempts) >= MaxAttempts {
		p.cancel(p.attempts[newest])
		p.attempts = p.attempts[:newest]
	}
	p.agreement.hurried = p.policy.now
	p.dial(target, 1)
}
