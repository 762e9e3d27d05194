package slots

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// An ordered mirror goes through its peer's list, which order.go explains. It passes a
// message whose slot has a newer version, since that was aborted, and releases one whose
// body has come into the unvalidated pool. At any other it waits.
//
// Its budget is a window: claims are charged in the order of the list, and only until the
// client takes them. The message at which it waits always fits once the pool is empty.

const (
	// windowShare is the part of a peer's table that is fetched ahead of the client. There is
	// room for two messages more, so that large ones too come side by side.
	windowShare = 8
	// maxListed is the length of a list, for each slot, at which the aborted are taken out.
	// At most two for each slot are left.
	maxListed = 3
	// maxRuns bounds the starts of a peer whose stamps are remembered.
	maxRuns = 16
)

// An order is a mirror's position among its peer's messages.
type order struct {
	mirror  *Mirror
	window  int64
	largest int64 // of the messages that have been charged since none was

	// These are of the current connection.
	list       []position
	lastListed uint64
	synced     bool
	owesPassed bool

	passed uint64 // the version of the last that was passed or released, in this incarnation
	// stamps has the last that was released of each run. Versions begin anew when the peer
	// restarts, and the claims of messages that were taken may have been swept by then.
	stamps    []wire.Stamp
	advancing bool
}

type position struct {
	slot    uint32
	version uint64
}

// KeepOrder has each peer's messages delivered in the order of its list, and implies
// TellSendersApart. Call it before the first peer is added.
func (in *Inbox) KeepOrder() { in.ordered, in.perSender = true, true }

// OrderedBudget returns the most that an ordered mirror is charged.
func OrderedBudget(l wire.Limits) int64 {
	return min(l.Bytes, l.Bytes/windowShare+3*int64(l.MessageBytes))
}

func (m *Mirror) keepOrder() {
	m.order = &order{mirror: m, window: m.limits.Bytes / windowShare}
	m.limits.Bytes = OrderedBudget(m.limits)
}

// labelOf returns an entry's label as the client knows it.
func (in *Inbox) labelOf(e *entry) []byte {
	if !in.ordered {
		return e.label
	}
	label, _ := wire.CutStamp(e.label)
	return label
}

func (s *Session) nextPassed(frame *wire.Frame) bool {
	o := s.mirror.order
	if o == nil || !o.owesPassed {
		return false
	}
	*frame, o.owesPassed = wire.Frame{Kind: wire.Passed, Version: o.passed}, false
	return true
}

// extend takes in an Order frame, which also says that what its slot held before is gone.
func (o *order) extend(p position) error {
	m := o.mirror
	if p.version <= o.lastListed {
		return wire.Violate(wire.Malformed, fmt.Sprintf("version %d is listed after version %d", p.version, o.lastListed))
	}
	if int(p.slot) >= m.limits.Slots || m.slots.at(p.slot).version < p.version-1 {
		if _, err := m.update(&wire.Frame{Kind: wire.Delete, Slot: p.slot, Version: p.version - 1}, broadcast.ID{}); err != nil {
			return err
		}
	}
	if len(o.list) >= maxListed*m.limits.Slots {
		o.list = slices.DeleteFunc(o.list, o.aborted)
	}
	o.list, o.lastListed = append(o.list, p), p.version
	if c := m.slots.at(p.slot).claim; c != nil {
		m.inbox.settle(c.entry)
	}
	o.advance()
	return nil
}

func (o *order) aborted(p position) bool { return o.mirror.slots.at(p.slot).version > p.version }

// arrive is chargeOrDefer, for a claim that may have been released before.
func (o *order) arrive(c *claim) {
	_, stamp := wire.CutStamp(c.entry.label)
	if c.version <= o.passed || slices.ContainsFunc(o.stamps, func(s wire.Stamp) bool { return s.Run == stamp.Run && s.Number >= stamp.Number }) {
		c.entry.taken = true
	}
	if !c.entry.taken {
		o.mirror.chargeOrDefer(c)
	}
}

// queues reports whether a claim that is not charged waits for room in the window.
func (o *order) queues(c *claim) bool { return !c.entry.taken && c.version <= o.lastListed }

// admits reports whether the window has room for c. One that has overtaken the list is
// just ahead of it, unless a resync is under way: then it might crowd out the backlog.
func (o *order) admits(c *claim) bool {
	m := o.mirror
	if len(o.list) > 0 && o.list[0] == (position{c.slot, c.version}) && m.ready.len == 0 {
		return true
	}
	size := int64(c.entry.size)
	return (c.version <= o.lastListed || o.synced) && m.chargedBytes+size <= o.window+2*max(o.largest, size)
}

// settled follows each change to one of the mirror's claims.
func (o *order) settled(c *claim) {
	if c.charged && c.entry.taken && !c.dropped && !c.joining() {
		o.mirror.uncharge(c)
	}
	if o.mirror.chargedBytes == 0 {
		o.largest = 0
	} else if c.charged {
		o.largest = max(o.largest, int64(c.entry.size))
	}
	o.advance()
}

// advance goes down the list as far as it can, and fills the window.
func (o *order) advance() {
	if o.advancing || o.mirror.session == nil {
		return
	}
	o.advancing = true
	for len(o.list) > 0 && (o.aborted(o.list[0]) || o.release(o.list[0])) {
		o.passed, o.list = o.list[0].version, o.list[1:]
	}
	o.mirror.admit()
	o.advancing = false
}

// release lets the first message of the list into the pool, and reports whether it could.
func (o *order) release(p position) bool {
	m := o.mirror
	c := m.slots.at(p.slot).claim
	if c == nil || c.version != p.version {
		return false
	}
	e := c.entry
	if !e.taken && !c.charged && m.charge(c) {
		m.inbox.settle(e)
	}
	if e.early && !e.taken && (e.missing() || m.ready.len >= m.limits.Slots) {
		return false
	}
	e.early = false
	o.remember(e)
	m.inbox.settle(e)
	return true
}

func (o *order) remember(e *entry) {
	_, stamp := wire.CutStamp(e.label)
	if i := slices.IndexFunc(o.stamps, func(s wire.Stamp) bool { return s.Run == stamp.Run }); i >= 0 {
		o.stamps[i].Number = max(o.stamps[i].Number, stamp.Number)
		return
	}
	o.stamps = append(o.stamps[max(0, len(o.stamps)+1-maxRuns):], stamp)
}

// disconnect forgets the list, which the next connection repeats from where it was.
func (o *order) disconnect() { o.list, o.lastListed, o.synced = nil, 0, false }

// sortStale puts last the claims that a sweep is to spare: those in the pool, which will
// not be listed again, and before them those that may have some of a body.
func (o *order) sortStale() {
	worth := func(c *claim) int {
		switch {
		case c.entry.pooled:
			return 2
		case c.charged:
			return 1
		default:
			return 0
		}
	}
	slices.SortStableFunc(o.mirror.stale, func(a, b *claim) int { return cmp.Compare(worth(a), worth(b)) })
}
