package slots

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// An assembly is a body on its way under one claim. Like the claim, it outlives
// connections, so a download goes on where it was cut off.
type assembly struct {
	pieces
	transfers []*Transfer // those that have not been stopped
	joining   bool        // the caller has all the pieces, and is checking them
}

// A Transfer is the permission to read one body stream.
type Transfer struct {
	claim *claim
	stop  func() // nil once the transfer is over
	joins bool   // it brought the last piece
}

// BeginBody takes in the header of a body stream, whose advert it applies. It
// returns nil if the body is of no use now; it will be asked for if that
// changes. Otherwise the caller owes one call of End, and the Inbox calls
// stop if it loses interest before that.
func (s *Session) BeginBody(h *wire.Header, id broadcast.ID, stop func()) (*Transfer, error) {
	if !s.live() {
		return nil, nil
	}
	m, in := s.mirror, s.mirror.inbox
	var before receiveSlot
	if slot := m.slots.peek(h.Advert.Slot); slot != nil {
		before = *slot
	}
	c, err := m.update(&h.Advert, id)
	if c == nil {
		return nil, err
	}
	e := c.entry
	defer in.settle(e)
	if !c.open() || m.slots.at(c.slot).detour {
		if h.Partial() {
			s.decline(c)
		}
		return nil, nil
	}
	switch {
	case h.Partial() && before.claim != c: // Only a push is the first word of a message.
		c.step = promised
	case !h.Partial() && c.step == granted:
		c.step = idle
	}
	t := c.newTransfer(stop)
	if e.holder == nil {
		in.giveTurn(c)
	}
	return t, nil
}

// open reports whether a body that comes under c is of use.
func (c *claim) open() bool {
	return c.charged && c.entry.missing() && c.verdict != refused && !c.supplied && !c.joining()
}

func (c *claim) newTransfer(stop func()) *Transfer {
	if c.assembly == nil {
		c.assembly = new(assembly)
	}
	t := &Transfer{claim: c, stop: stop}
	c.assembly.transfers = append(c.assembly.transfers, t)
	return t
}

// Add keeps a piece of the stream. If that was the last one missing, it returns
// them all, and the caller joins them, outside its lock, and calls End.
func (t *Transfer) Add(piece wire.Piece) (all []wire.Piece) {
	if t.stop == nil {
		return nil
	}
	a, count := t.claim.assembly, int(wire.Whole(int(t.claim.entry.size)).End)
	if a.held == nil {
		a.held = make([]wire.Piece, 0, min(count, runPieces))
	}
	a.add(piece)
	if len(a.held) < count {
		return nil
	}
	all = a.held
	t.beginJoin()
	return all
}

func (t *Transfer) beginJoin() {
	a := t.claim.assembly
	t.leave()
	a.stopTransfers()
	a.pieces, a.joining, t.joins = pieces{}, true, true
}

// End finishes a transfer. It is ok if the stream was read to its end, or if
// Add returned the pieces and they made up this verified body.
func (t *Transfer) End(body []byte, ok bool) {
	c, m, in := t.claim, t.claim.mirror, t.claim.mirror.inbox
	switch {
	case t.joins && c.dropped:
		c.assembly = nil
		m.chargedBytes -= int64(c.entry.size)
		m.admit()
		return
	case t.joins:
		if !ok {
			in.fail(c)
		}
		c.assembly = nil
		if ok {
			in.fill(c, body, true)
		}
	case t.stop == nil:
		return
	default:
		if !ok || c.step == idle && len(c.assembly.transfers) == 1 {
			t.stop = func() {} // its stream is over
			in.fail(c)         // and the rest is not coming
		} else {
			t.leave()
		}
	}
	in.settle(c.entry)
}

// leave ends a transfer without stopping its stream.
func (t *Transfer) leave() {
	a := t.claim.assembly
	a.transfers, t.stop = slices.DeleteFunc(a.transfers, func(other *Transfer) bool { return other == t }), nil
}

func (a *assembly) stopTransfers() {
	for _, t := range a.transfers {
		t.stop()
		t.stop = nil
	}
	a.transfers = nil
}

// joining reports whether the caller is checking c's pieces.
func (c *claim) joining() bool { return c.assembly != nil && c.assembly.joining }

// receiving reports whether pieces are being read or checked under c.
func (c *claim) receiving() bool {
	return c.assembly != nil && (c.assembly.joining || len(c.assembly.transfers) > 0)
}

// dropPieces frees what c has of its body. It must have stood down.
func (c *claim) dropPieces() {
	if !c.joining() {
		c.assembly = nil
	}
}

// fill stores a verified body, whoever's turn it is. The caller settles the
// entry, which drops the body again if no budget covers it.
func (in *Inbox) fill(c *claim, body []byte, streamed bool) {
	if e := c.entry; e.missing() {
		e.body, c.supplied = body, true
		if c.step == asked {
			in.stats.Completed++
		}
		c.outrun()
	}
	if streamed || c.requested {
		c.mirror.credit()
	}
}
