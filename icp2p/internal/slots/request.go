package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// weight is a request's share of the window. It is capped so that one huge
// download leaves room for others.
func (c *claim) weight() int64 { return min(int64(c.entry.size), mediumBytes) + requestBytes }

// NextRequest writes the next Want, Need, Echo or Passed for the update stream to
// frame, and reports whether there was one.
func (s *Session) NextRequest(frame *wire.Frame) bool {
	return s.live() && (s.nextPassed(frame) || s.nextEcho(frame) || s.nextDecline(frame) || s.nextWant(frame))
}

func (s *Session) nextWant(frame *wire.Frame) bool {
	m := s.mirror
	c := m.granted.front
	if c == nil || m.askedBytes >= requestWindowBytes {
		return false
	}
	*frame = wire.Frame{Kind: wire.Want, Slot: c.slot, Version: m.slots.at(c.slot).version}
	// A second request is for pieces even if the body is small, since the link
	// may never last for all of it.
	if whole := wire.Whole(int(c.entry.size)); s.version >= wire.V2 && whole.End > 1 && (c.assembly != nil || c.requested) {
		frame.Kind, frame.Spans = wire.Need, []wire.Span{whole}
		if c.assembly != nil {
			frame.Spans = c.assembly.lacking(whole)
		}
	}
	if !c.onTrial {
		m.inbox.resumeTurn(c)
	}
	c.step = asked
	c.expect()
	m.askedBytes += c.weight()
	m.inbox.stats.Requested++
	m.inbox.settle(c.entry)
	return true
}

// decline has the peer told to send no more of a body. Cancelling its streams
// is not enough: on a fast link each has left before the peer hears of that.
func (s *Session) decline(c *claim) {
	if slot := s.mirror.slots.at(c.slot); !slot.declined {
		slot.declined = true
		s.declined.push(c.slot)
		s.wake()
	}
}

func (s *Session) nextDecline(frame *wire.Frame) bool {
	for i, ok := s.declined.pop(); ok; i, ok = s.declined.pop() {
		slot := s.mirror.slots.at(i)
		slot.declined = false
		if slot.claim != nil && (!slot.claim.busy() || slot.detour) {
			*frame = wire.Frame{Kind: wire.Need, Slot: i, Version: slot.version}
			return true
		}
	}
	return false
}
