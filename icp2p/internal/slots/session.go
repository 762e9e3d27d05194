package slots

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Session is a mirror's view of one connection. Once it is closed or
// replaced, or its peer is removed, its calls do nothing.
type Session struct {
	mirror   *Mirror
	version  wire.Version
	wake     func()
	mark     int    // to be echoed
	declined fifo   // slots whose bodies the peer is to stop sending
	receipts fifo   // slots whose outcome it is to be told
	owed     func() // nil unless it is sent receipts
}

// Connect starts a session in place of the current one. The session calls
// wake when NextRequest may have a request.
func (m *Mirror) Connect(version wire.Version, incarnation uint64, wake func()) *Session {
	m.disconnect()
	m.meet(incarnation)
	m.session = &Session{mirror: m, version: version, wake: wake}
	if m.order != nil {
		m.order.owesPassed = true
	}
	return m.session
}

// Close ends the session.
func (s *Session) Close() {
	if s.live() {
		s.mirror.disconnect()
	}
}

func (s *Session) live() bool { return s.mirror.session == s }

// Expect says that these frames, with these IDs, are about to be applied. It
// only saves time.
func (s *Session) Expect(frames []wire.Frame, ids []broadcast.ID) {
	in := s.mirror.inbox
	in.replaced = in.replaced[:0]
	for i := range frames {
		if slot := s.mirror.slots.peek(frames[i].Slot); slot != nil && slot.claim != nil {
			in.replaced = append(in.replaced, slot.claim.entry.id)
		}
	}
	in.entries.warm(in.replaced)
	in.entries.warm(ids)
}

// Apply takes in an Advert, Push, Delete, Order, Mark or Synced frame, and keeps its
// slices. The id is f.ID(), which the caller computes outside its lock. An
// error is a violation of the protocol.
func (s *Session) Apply(f *wire.Frame, id broadcast.ID) error {
	if !s.live() {
		return nil
	}
	m := s.mirror
	switch f.Kind {
	case wire.Mark:
		s.mark = f.Size
		s.wake()
		return nil
	case wire.Synced:
		m.sweep(0)
		if m.order != nil {
			m.order.synced = true
		}
		return nil
	case wire.Order:
		return m.order.extend(position{f.Slot, f.Version})
	}
	c, err := m.update(f, id)
	if c != nil {
		if f.Kind == wire.Push {
			m.inbox.fill(c, f.Body, false)
		}
		m.inbox.settle(c.entry)
	} else if m.order != nil {
		m.order.advance()
	}
	return err
}

// update is on_receive of the paper's Algorithm 1. It returns the claim that
// the frame makes or repeats, if any, and leaves its entry to be settled.
func (m *Mirror) update(f *wire.Frame, id broadcast.ID) (*claim, error) {
	in := m.inbox
	if int(f.Slot) >= m.limits.Slots {
		return nil, wire.Violate(wire.BadSlot, fmt.Sprintf("slot %d in a table of %d", f.Slot, m.limits.Slots))
	}
	if f.Size > m.limits.MessageBytes {
		return nil, wire.Violate(wire.Oversized, fmt.Sprintf("a message of %d bytes, above the limit of %d", f.Size, m.limits.MessageBytes))
	}
	if m.order != nil && f.Kind != wire.Delete && len(f.Label) < wire.StampBytes {
		return nil, wire.Violate(wire.Malformed, "a message without a stamp, on an ordered client")
	}
	id = in.nameOf(id, m.key)
	slot := m.slots.at(f.Slot)
	old := slot.claim
	if f.Version == slot.version && old != nil && f.Kind != wire.Delete {
		if old.entry.id != id {
			return nil, wire.Violate(wire.WrongBody, fmt.Sprintf("two messages in slot %d at version %d", f.Slot, f.Version))
		}
		return old, nil
	}
	if f.Version <= slot.version {
		in.stats.Outdated++
		return nil, nil
	}
	slot.version = f.Version
	if old != nil && f.Kind != wire.Delete && old.entry.id == id {
		old.resent(f.Version, slot.detour)
		return old, nil
	}
	slot.claim, slot.detour = nil, false
	if old != nil {
		m.drop(old)
		m.admit()
	}
	if f.Kind == wire.Delete {
		return nil, nil
	}
	slot.claim = m.place(in.entryFor(id, f), f)
	return slot.claim, nil
}

// place returns the claim that belongs in the frame's slot. A sender holds a
// message in one slot at a time, so of two slots that name it, the one with
// the older version has been freed since. A peer thus has one claim, one
// charge and one turn per message, however many slots it spends on it.
func (m *Mirror) place(e *entry, f *wire.Frame) *claim {
	c := e.claimBy(m)
	unpaid := c == nil || c.stale && !c.charged
	if c == nil {
		c = m.claim(e)
	} else if !c.stale {
		other := m.slots.at(c.slot)
		if other.version > f.Version {
			return nil
		}
		other.claim = nil
		m.inbox.fail(c) // a request for the old version gets no answer
	}
	c.slot, c.stale = f.Slot, false
	c.renew(f.Version)
	if unpaid && m.order != nil {
		m.order.arrive(c)
	} else if unpaid {
		m.chargeOrDefer(c)
	}
	return c
}
