package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A receiver tells each peer that claims a message when that has arrived, from
// whomever, or when the bouncer has refused the claim. Like an update, a receipt is
// a slot in a queue, which is read only when it leaves. So a message that is aborted
// before that needs none. No guarantee rests on receipts.

// SendReceipts turns receipts on. The session calls owed when NextReceipts, which had
// nothing more, may have some again.
func (s *Session) SendReceipts(owed func()) { s.owed = owed }

// outcome returns what there is to say of c: Received, Refused, or else NotSent.
func (c *claim) outcome() Stage {
	switch {
	case c.entry.pooled || c.entry.taken:
		return Received
	case c.verdict == refused:
		return Refused
	default:
		return NotSent
	}
}

// report queues a receipt if c's outcome has changed.
func (c *claim) report() {
	outcome := c.outcome()
	if outcome == c.reported || c.stale {
		return
	}
	c.reported = outcome
	s := c.mirror.session
	if s.owed == nil || outcome == NotSent {
		return
	}
	if slot := c.mirror.slots.at(c.slot); !slot.inReceipts {
		slot.inReceipts = true
		s.receipts.push(c.slot)
		if s.receipts.len() == 1 {
			s.owed()
		}
	}
}

// NextReceipts writes the next Receipts frame to frame, and reports whether there was one.
func (s *Session) NextReceipts(frame *wire.Frame) bool {
	var list wire.ReceiptList
	for s.live() && s.receipts.len() > 0 && !list.Full() {
		i, _ := s.receipts.pop()
		slot := s.mirror.slots.at(i)
		slot.inReceipts = false
		if c := slot.claim; c != nil && c.reported != NotSent {
			list.Add(wire.Receipt{Slot: i, Version: slot.version, Refused: c.reported == Refused})
		}
	}
	*frame = wire.Frame{Kind: wire.Receipts, Body: list.Bytes}
	return len(list.Bytes) > 0
}

// TakeReceipts takes in a Receipts frame. Those for messages that are gone, or are
// not for the peer, change nothing.
func (f *Feed) TakeReceipts(frame *wire.Frame) {
	for r := range frame.Receipts() {
		switch {
		case f.named(r.Slot, r.Version) == nil:
		case r.Refused:
			f.advance(r.Slot, Refused)
		default:
			f.advance(r.Slot, Received)
		}
	}
}
