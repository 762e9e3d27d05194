package slots

import (
	"container/heap"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Advertisers serve a body in turns, in the order in which they came. A turn
// passes on when it fails, and whoever failed goes to the back; so an honest
// advertiser has its turn after at most one of each other's. A turn also
// passes on when it runs out, but the overdue download goes on beside the new
// one until either completes. That cuts off a trickling peer without having
// to tell it from an honest one on a slow link.

// schedule gives the next advertiser of e its turn, now or by a timer.
func (in *Inbox) schedule(e *entry) {
	if e.timer != 0 {
		heap.Remove(&in.timers, int(e.timer-1))
	}
	if !e.missing() || e.verdict == refused {
		for c := e.claims; c != nil; c = c.next {
			c.standDown()
		}
		return
	}
	for c := e.claims; c != nil && e.verdict == wanted; c = c.next {
		if c.busy() || c.stale || !c.charged {
			continue
		}
		if e.holder != nil && in.now < e.due {
			heap.Push(&in.timers, e)
			return
		}
		if e.holder != nil {
			in.stats.Overdue++
		}
		c.step = granted
		in.startTurn(c)
	}
}

// startTurn times c's turn. It lasts longer with each download that is under
// way already, since those suggest that the congested link is this node's.
func (in *Inbox) startTurn(c *claim) {
	e := c.entry
	bytes := int64(e.size) + c.mirror.askedBytes
	patience := basePatience + time.Duration(bytes)*time.Second/patienceBytesPerSecond
	e.holder, e.due = c, in.now
	for other := e.claims; other != nil; other = other.next {
		if other.busy() {
			e.due += patience
		}
	}
}

// weight is a request's share of the window. It is capped so that one huge
// download leaves room for others.
func (c *claim) weight() int64 { return min(int64(c.entry.size), mediumBytes) + requestBytes }

// standDown stops expecting the body from c.
func (c *claim) standDown() {
	if m := c.mirror; c.step == asked {
		m.askedBytes -= c.weight()
		if m.granted.front != nil {
			m.session.wake()
		}
	}
	c.step = idle
	if c.entry.holder == c {
		c.entry.holder = nil
	}
	if t := c.transfer; t != nil && t.stop != nil {
		t.stop()
		t.stop = nil
	}
}

// fail ends c's download, if it has one, and sends c to the back.
func (in *Inbox) fail(c *claim) {
	if !c.busy() {
		return
	}
	if c.step == asked || c.transfer != nil && c.transfer.stop != nil {
		in.stats.Failed++
	}
	c.standDown()
	c.entry.unlink(c)
	c.entry.link(c)
}

// fill stores a verified body, whoever's turn it is. The caller settles the
// entry, which drops the body again if no budget covers it.
func (in *Inbox) fill(c *claim, body []byte) {
	if e := c.entry; e.missing() {
		e.body, e.hasBody = body, true
		if c.step == asked {
			in.stats.Completed++
		}
	}
}

// NextWant writes the next request for the update stream to frame, and
// reports whether there was one.
func (s *Session) NextWant(frame *wire.Frame) bool {
	m := s.mirror
	c := m.granted.front
	if !s.live() || c == nil || m.askedBytes >= requestWindowBytes {
		return false
	}
	// Where a backlog has let several advertisers have their turn, the first
	// to have room serves the body. The others step back, but only once.
	for other := c.entry.claims; other != nil; other = other.next {
		if other != c && other.step == granted && !other.yielded {
			other.step, other.yielded = idle, true
		}
	}
	m.inbox.startTurn(c)
	c.step = asked
	m.askedBytes += c.weight()
	m.inbox.stats.Requested++
	m.inbox.settle(c.entry)
	*frame = wire.Frame{Kind: wire.Want, Slot: c.slot, Version: m.slots.at(c.slot).version}
	return true
}

// A Transfer is the permission to read one body stream into memory.
type Transfer struct {
	claim *claim
	stop  func() // nil once called
}

// BeginBody takes in the advert at the head of a body stream, like Apply. It
// returns nil if the body is of no use now; it will be asked for if that
// changes. Otherwise the caller owes one call of End, and the Inbox calls
// stop if it loses interest before that.
func (s *Session) BeginBody(advert *wire.Frame, id broadcast.ID, stop func()) (*Transfer, error) {
	if !s.live() {
		return nil, nil
	}
	in := s.mirror.inbox
	c, err := s.mirror.update(advert, id)
	if c == nil {
		return nil, err
	}
	var t *Transfer
	if e := c.entry; c.charged && c.transfer == nil && e.missing() && e.verdict != refused {
		t = &Transfer{c, stop}
		c.transfer = t
		if c.step == granted {
			c.step = idle
		}
		if e.holder == nil {
			in.startTurn(c)
		}
	}
	in.settle(c.entry)
	return t, nil
}

// End finishes a transfer: with the verified body, or with ok false.
func (t *Transfer) End(body []byte, ok bool) {
	c, m := t.claim, t.claim.mirror
	if c.dropped {
		c.transfer = nil
		m.chargedBytes -= int64(c.entry.size)
		m.admit()
		return
	}
	if ok {
		m.inbox.fill(c, body)
	} else {
		m.inbox.fail(c)
	}
	c.transfer = nil
	m.inbox.settle(c.entry)
}
