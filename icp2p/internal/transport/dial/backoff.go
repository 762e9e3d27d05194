package dial

import "time"

// A backoff spaces the tries that nobody is in a hurry for: those of a follower
// that is refused, and those at a follower, which as a rule dials by itself. It
// grows with the time that they have been in vain, so it adds only a share to that.
type backoff struct {
	first, last time.Time // of the tries in vain
	until       time.Time
}

// Refused puts off the next dial and knock, unless the peer invites them. It is
// for a follower that its feeder has turned away.
func (p *Peer) Refused(now time.Time) {
	p.policy.now = now
	p.backOff()
}

// sought is told of each dial and knock.
func (p *Peer) sought() {
	if p.crowd == &p.policy.followers {
		p.backOff()
	}
}

// backOff goes on from tries before the last link, if that was short.
func (p *Peer) backOff() {
	b, now := &p.backoff, p.policy.now
	if p.since(b.last) > 2*maxBackoff {
		b.first = now
	}
	pause := min(p.since(b.first)/backoffShare, maxBackoff)
	b.last, b.until = now, now.Add(time.Duration(p.policy.jitter()*float64(pause)))
}
