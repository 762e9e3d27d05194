package slots

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

type receiveSlot struct {
	version    uint64
	claim      *claim
	declined   bool // in Session.declined
	inReceipts bool // in Session.receipts
	detour     bool // the body is expected from relays
}

// A Mirror is the receive-side slot table of one peer, RS in the paper's Algorithm 1.
// It outlives the peer's connections, so that a reconnect fetches nothing twice.
type Mirror struct {
	inbox   *Inbox
	key     broadcast.Key
	limits  wire.Limits
	session *Session // nil while disconnected
	slots   table[receiveSlot]
	stale   []*claim // of earlier connections, until a resync ends; at most Slots
	order   *order   // nil unless the client is ordered

	incarnation uint64
	follower    bool

	claims       int
	chargedBytes int64
	askedBytes   int64 // the weight of the open requests

	deferred, unjudged, granted, ready queue

	record
	review
}

func (in *Inbox) newMirror(key broadcast.Key, limits wire.Limits) *Mirror {
	m := &Mirror{inbox: in, key: key, limits: limits}
	if in.ordered {
		m.keepOrder()
	}
	return m
}

// AddPeer returns the empty mirror of a new member.
func (in *Inbox) AddPeer(key broadcast.Key) *Mirror {
	m := in.newMirror(key, in.limits)
	in.mirrors = slices.Insert(in.mirrors, in.members, m)
	in.members++
	return m
}

// Remove forgets the peer and all its claims. What it supplied and others claim
// too is fetched again, so that every delivery is from a member. The caller must
// not connect the mirror again.
func (m *Mirror) Remove() {
	m.disconnect()
	m.sweep(0)
	m.inbox.mirrors = slices.DeleteFunc(m.inbox.mirrors, func(other *Mirror) bool { return other == m })
	if !m.follower {
		m.inbox.members--
	}
	for _, cell := range m.inbox.entries.cells {
		if e := cell.value; e != nil && e.source == m {
			e.dropBody()
			m.inbox.settle(e)
		}
	}
}

// Claims returns the number of messages that the peer claims.
func (m *Mirror) Claims() int { return m.claims }

// ChargedBytes returns how much of the peer's budget is in use.
func (m *Mirror) ChargedBytes() int64 { return m.chargedBytes }

// claim adds the peer's claim to e. The caller settles e.
func (m *Mirror) claim(e *entry) *claim {
	c := &e.first
	if c.entry != nil {
		c = new(claim)
	}
	c.entry, c.mirror, c.verdict = e, m, m.inbox.firstVerdict()
	e.link(c)
	m.claims++
	return c
}

// chargeOrDefer charges c if it fits. Behind deferred claims even a small one
// waits, or churn could starve a large one.
func (m *Mirror) chargeOrDefer(c *claim) {
	if m.deferred.front != nil || !m.charge(c) {
		m.inbox.stats.Deferred++
	}
}

func (m *Mirror) charge(c *claim) bool {
	c.charged = m.chargedBytes+int64(c.entry.size) <= m.limits.Bytes && (m.order == nil || m.order.admits(c))
	if c.charged {
		m.chargedBytes += int64(c.entry.size)
	}
	return c.charged
}

func (m *Mirror) uncharge(c *claim) {
	c.dropPieces()
	c.charged = false
	m.chargedBytes -= int64(c.entry.size)
}

// admit charges the deferred claims that now fit. Updates are coalesced and
// travel on several streams, so even an honest peer can be over its budget
// for a moment.
func (m *Mirror) admit() {
	for c := m.deferred.front; c != nil && m.charge(c); c = m.deferred.front {
		m.inbox.settle(c.entry)
	}
}

// drop ends a claim. The caller clears its slot, and then calls admit.
func (m *Mirror) drop(c *claim) {
	c.giveUp()
	c.dropPieces()
	c.join(nil)
	m.open.set(c, false)
	c.entry.unlink(c)
	c.dropped, c.stale = true, false
	m.claims--
	if c.charged && !c.joining() { // pieces that are being checked count until that ends
		m.chargedBytes -= int64(c.entry.size)
	}
	m.inbox.settle(c.entry)
}

// disconnect empties the table, since versions count within one connection,
// and keeps its claims as stale ones.
func (m *Mirror) disconnect() {
	if m.session == nil {
		return
	}
	m.stale = slices.DeleteFunc(m.stale, func(c *claim) bool { return !c.stale })
	m.makeRoom()
	if m.order != nil {
		m.order.disconnect()
	}
	for _, page := range m.slots.pages {
		for i := 0; page != nil && i < pageSlots; i++ {
			if c := page[i].claim; c != nil {
				c.stale = true
				m.stale = append(m.stale, c)
				m.inbox.fail(c)
				m.inbox.settle(c.entry)
			}
		}
	}
	m.session, m.slots.pages = nil, nil
	if m.order != nil {
		m.order.sortStale()
	}
	m.sweep(m.limits.Slots)
}

// makeRoom is for a resync that was cut off, and so swept nothing. Where claims
// wait for budget, it takes that from the stale ones that have been out of
// mention for longest, which are likely to be aborted.
func (m *Mirror) makeRoom() {
	for i := 0; i < len(m.stale) && m.deferred.front != nil; i++ {
		if c := m.stale[i]; c.charged && !c.joining() && (m.order == nil || !c.entry.pooled) {
			m.uncharge(c)
			m.inbox.settle(c.entry)
			m.admit()
		}
	}
}

// sweep drops the stale claims but for the newest keep.
func (m *Mirror) sweep(keep int) {
	excess := max(0, len(m.stale)-keep)
	for _, c := range m.stale[:excess] {
		if c.stale {
			m.drop(c)
		}
	}
	m.stale = append([]*claim(nil), m.stale[excess:]...)
	m.admit()
}
