package slots

import (
	"slices"
	"time"
)

// A standing says how a peer has done at serving bodies. Unlike a turn, it
// carries over from one message to the next.
type standing uint8

const (
	following standing = iota // it is a follower, whatever it has done
	useless                   // it has failed, and never served
	untried                   // it has neither failed nor served
	wavering                  // it has served, but has failed lately
	reliable                  // it has served, and has not failed lately
)

// A peer that has served is forgiven a failure after firstPenalty. The time
// doubles with each relapse, so serving only to win a place back pays less and
// less.
const (
	firstPenalty = time.Minute
	maxRelapses  = 6
)

// A record is what a peer's standing follows from.
type record struct {
	served     bool
	relapses   uint8
	trialEnds  Time // a small body was asked for, and is due by then; or zero
	forgivenAt Time // zero if it has never failed
}

func (m *Mirror) penalised() bool {
	if m.served {
		return m.inbox.now < m.forgivenAt
	}
	return m.forgivenAt > 0 || m.trialEnds > 0 && m.inbox.now >= m.trialEnds
}

func (m *Mirror) standing() standing {
	if m.follower {
		return following
	}
	s := useless
	if m.served {
		s = wavering
	}
	if !m.penalised() {
		s++
	}
	return s
}

// expect notes that c's body has been asked for.
func (c *claim) expect() {
	if m := c.mirror; m.trialEnds == 0 && c.entry.size <= trialBytes {
		m.trialEnds = m.inbox.now + basePatience
	}
	c.requested = true
}

// blame notes that the peer kept another advertiser waiting in vain.
func (m *Mirror) blame() {
	if m.forgivenAt > 0 && !m.penalised() {
		m.relapses = min(m.relapses+1, maxRelapses)
	}
	m.forgivenAt = m.inbox.now + firstPenalty<<m.relapses
}

// outrun renews the penalties of those who came before c, which has brought the
// body. Else a peer that goes on failing would be forgiven, only because nobody
// waits for it any more.
func (c *claim) outrun() {
	for other := c.entry.claims; other != c; other = other.next {
		if other.mirror.penalised() {
			other.mirror.blame()
		}
	}
}

// credit notes that the peer has served a body. The first time, it may now go
// ahead wherever it waits for a turn.
func (m *Mirror) credit() {
	if !m.served {
		m.served = true
		for _, e := range slices.Clone(m.inbox.timers) {
			m.inbox.settle(e)
		}
	}
}

// outranks reports whether c takes the turn from its holder. It costs a second
// download, so for a large body the holder must have failed, or be a follower.
func (c *claim) outranks() bool {
	e, holder := c.entry, c.entry.holder.mirror
	return c.mirror.standing() > e.bar() && (e.size <= trialBytes || holder.penalised() || holder.follower)
}

// bar is the standing to exceed. It only rises until the turn passes on in
// order, so nobody can be outranked for ever.
func (e *entry) bar() standing { return max(e.standing, e.holder.mirror.standing()) }

// deservesTrial reports whether c is to be asked out of turn. An honest peer
// that has never served looks like one that never will, so unless a reliable
// one is serving, each is asked for one small body at a time.
func (c *claim) deservesTrial() bool {
	m, e := c.mirror, c.entry
	return !m.served && m.askedBytes == 0 && m.granted.front == nil && e.size <= trialBytes && e.bar() < reliable
}
