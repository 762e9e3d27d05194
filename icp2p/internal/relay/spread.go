package relay

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// divisionsPerAge is how often a body can be divided anew while its age doubles, about.
// That is much work, which a peer can ask for with a few bytes.
const divisionsPerAge = 16

// A spread is one of this client's bodies that has a plan. The sender counts on each
// receiver to get what it has sent it and what it has given to relays, until the receiver
// says otherwise of shards that are overdue. Whatever a receiver then lacks is divided anew.
type spread struct {
	hub    *Hub
	id     broadcast.ID
	body   []byte
	plan   *wire.Plan
	layout wire.Layout
	coded  *shards.Coded // nil at first

	receivers []*receiver // by seat; nil for a peer that takes no part
	handed    []handover  // by shard; nil until it has begun
	stale     bool        // its division is to be made anew
	divideAt  Time        // but not before

	// Its shards for relays go first. Of those, so many are queued.
	forRelays int
	// So many go ahead of older bodies, so that its relays have work when those are done.
	ahead int
	// Those should have left at directAt. By the first division, all should have at leftAt.
	directAt, leftAt Time
	// due is when the first division should have brought it to all.
	due           Time
	began, usedAt Time
}

// A handover is the last time that a shard was given to a relay.
type handover struct {
	to  *receiver
	due Time // when it should have reached everybody
}

// A receiver is one peer's part in a spread.
type receiver struct {
	peer  *Peer
	needs bool // as far as is known
	asked bool // or it is pushed
	plans int  // that it is yet to be sent
	// has is what it has reported or has been sent. It did not have the others at lackedAt.
	has      bitmap
	lackedAt Time

	toRelay, direct []int32 // the shards that wait for its connection
	fanOut          Time    // what it takes to pass on one
	failed          bool    // as a relay
	doubted         bool    // for later bodies too
}

func (s *spread) each(yield func(*receiver) bool) {
	for _, r := range s.receivers {
		if r != nil && !yield(r) {
			return
		}
	}
}

func (s *spread) receiverOf(p *Peer) *receiver {
	if p.seat >= len(s.receivers) {
		return nil
	}
	return s.receivers[p.seat]
}

// join makes a peer a receiver, unless it is one.
func (s *spread) join(p *Peer, needs, asked bool) {
	if s.receiverOf(p) != nil {
		return
	}
	s.receivers = append(s.receivers, make([]*receiver, s.hub.seats-len(s.receivers))...)
	s.receivers[p.seat] = &receiver{peer: p, needs: needs, asked: asked, plans: 1, has: newBitmap(s.layout.Shards())}
	s.stale = true
}

func (s *spread) leave(p *Peer) {
	if r := s.receiverOf(p); r != nil {
		s.receivers[p.seat], s.stale = nil, s.stale || len(r.toRelay) > 0
		s.forRelays, s.divideAt = s.forRelays-len(r.toRelay), 0
		*r = receiver{} // A handover may still name it.
	}
}

func (s *spread) spreading(now Time) bool { return s.handed == nil || now < s.due }

// leaving reports whether it has more to send than keeps the connections busy for a moment.
func (s *spread) leaving(now Time) bool {
	queued, peers := 0, 0
	for r := range s.each {
		queued, peers = queued+len(r.toRelay)+len(r.direct), peers+1
	}
	return now < s.leftAt && queued > peers/2
}

func (s *spread) begin(now Time) {
	s.handed, s.began, s.usedAt = make([]handover, s.layout.Shards()), now, now
	for r := range s.each {
		if s.hub.Lossy() { // No margin makes up for a plan that is held up.
			r.plans++
		}
	}
	s.due = now + s.divide(now) + 2*s.hub.meter.patience
	s.hub.meter.nextAt = now
	s.hub.measure(now) // Other senders are to know at once that this node is busy.
}

func (s *spread) review(now Time) {
	h := s.hub
	switch {
	case (now >= s.usedAt+linger || now >= s.began+s.plan.Copies+silence+linger) && !s.spreading(now) && !slices.Contains(h.resends, s):
		h.end(s)
	case s.stale && now >= s.divideAt:
		s.divideAt = now + (now-s.began)/divisionsPerAge
		s.judgeRelays(now)
		s.divide(now)
	case s.forRelays > 0 && now >= s.directAt:
		s.wakeDirect()
	}
}

func (s *spread) wakeDirect() {
	for r := range s.each {
		if r.asked && len(r.direct) > 0 {
			r.peer.Parcels()
		}
	}
}
