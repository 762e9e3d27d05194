package relay

import (
	"math/bits"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func everybody(*Peer) bool { return true }

// Add is Outbox.Add, in shards where that pays. Afterwards the Hub may be busy.
func (h *Hub) Add(m *slots.Message, now Time) error {
	if m.To == nil && h.comesInShards(m.ID) { // So it does to the others.
		return h.Outbox.Advertise(m)
	}
	plan, pays := h.planFor(m, now)
	if !pays {
		return h.Outbox.Add(m)
	}
	advert, err := h.Outbox.Divert(m)
	if advert.Kind != 0 {
		h.await(m, advert, plan, everybody)
	}
	return err
}

func (h *Hub) comesInShards(id broadcast.ID) bool {
	return h.Inbox.Knows(id) && slices.ContainsFunc(h.peers, func(p *Peer) bool { return p.blockOf(id) != nil })
}

func (h *Hub) planFor(m *slots.Message, now Time) (plan wire.Plan, pays bool) {
	// A message that came from a peer is on its way to the others already, and
	// one that is addressed must not pass through them.
	if m.To != nil || h.Inbox.Knows(m.ID) {
		return plan, false
	}
	return h.estimate(len(m.Body), m.Push, everybody, now)
}

// Requested follows Feed.Request. A peer that asks for a copy of a body which has a plan gets
// that plan. And if several wait for copies of one that has none, as after a restart or a
// partition, it gets one where that pays. That happens once, since only copies go on where they
// were cut off. It reports whether the Hub is then busy.
func (p *Peer) Requested(slot uint32, now Time) (busy bool) {
	h := p.hub
	m, advert := p.Feed.Copying(slot)
	if m == nil || len(m.Body) < MinBodyBytes || m.To != nil {
		return false
	}
	if s := h.own[m.ID]; s != nil {
		s.join(p, true, false)
		p.Parcels()
		return true
	}
	waits := func(p *Peer) bool {
		m, _ := p.Feed.Copying(slot)
		return m != nil
	}
	var waiting uint
	for _, other := range h.peers {
		if waits(other) {
			waiting++
		}
	}
	// An estimate each time that their number has doubled is enough.
	if h.retried[m.ID] || waiting < minRelays || bits.OnesCount(waiting) > 1 {
		return false
	}
	plan, pays := h.estimate(len(m.Body), false, waits, now)
	if pays {
		h.retried[m.ID] = true
		h.await(m, advert, plan, waits)
	}
	return pays
}

// await puts a message in line for its plan, which all peers are to hear of.
func (h *Hub) await(m *slots.Message, advert wire.Frame, plan wire.Plan, needs func(*Peer) bool) {
	plan.Advert = advert
	s := &spread{hub: h, id: m.ID, body: m.Body, plan: &plan, layout: plan.Layout()}
	for _, p := range h.peers {
		s.join(p, needs(p), plan.Push)
	}
	h.own[m.ID], h.waiting = s, append(h.waiting, s)
}

// Aborted follows Outbox.Abort. The relays stop when they see the slot change.
func (h *Hub) Aborted(id broadcast.ID) {
	h.end(h.own[id])
	delete(h.retried, id)
}

// end forgets a spread, if there is one.
func (h *Hub) end(s *spread) {
	if s == nil {
		return
	}
	delete(h.own, s.id)
	same := func(other *spread) bool { return other == s }
	h.waiting, h.begun, h.resends = slices.DeleteFunc(h.waiting, same), slices.DeleteFunc(h.begun, same), slices.DeleteFunc(h.resends, same)
	for r := range s.each {
		r.peer.Feed.Undivert(&s.plan.Advert)
	}
}

// A PendingPlan is a plan whose body has yet to be coded.
type PendingPlan struct {
	spread *spread
	sender broadcast.Key
	plan   wire.Plan
	coded  *shards.Coded
}

// NextPlan returns the plan that is next to begin, unless it is ready. The caller has
// it coded, outside its lock, and publishes it before it asks for another.
func (h *Hub) NextPlan() *PendingPlan {
	if len(h.waiting) == 0 || h.waiting[0].coded != nil {
		return nil
	}
	return &PendingPlan{spread: h.waiting[0], sender: h.Self, plan: *h.waiting[0].plan}
}

// Code codes the body, and fills in the roots.
func (d *PendingPlan) Code() { d.coded = shards.Encode(&d.plan, d.sender, d.spread.body) }

// Publish takes a plan that has been coded. A Tick must follow.
func (d *PendingPlan) Publish() { d.spread.plan, d.spread.coded = &d.plan, d.coded }

// beginNext begins the next spread once the shards of the last have left, or should have.
// Receivers then hold few bodies at a time, and no deadline runs while one is in a queue.
func (h *Hub) beginNext(now Time) {
	if len(h.waiting) == 0 || h.waiting[0].coded == nil {
		return
	}
	if last := len(h.begun) - 1; last >= 0 && h.begun[last].leaving(now) {
		return
	}
	if len(h.begun) == MaxBlocks {
		if h.begun[0].spreading(now) || slices.Contains(h.resends, h.begun[0]) {
			return
		}
		h.end(h.begun[0])
	}
	s := h.waiting[0]
	h.waiting, h.begun = slices.Delete(h.waiting, 0, 1), append(h.begun, s)
	h.stats.Planned++
	s.begin(now)
}
