package slots

import (
	"container/heap"
	"time"
)

// Advertisers serve a body in turns, in the order in which they came. A turn
// passes on when it fails, and whoever failed goes to the back; so an honest
// advertiser has its turn after at most one of each other's. A turn also
// passes on when it runs out, but the overdue download goes on beside the new
// one until either completes. That cuts off a trickling peer without having
// to tell it from an honest one on a slow link.
//
// Whoever keeps another waiting in vain loses standing, and is not waited for
// the next time.

// schedule asks those advertisers of e who need not wait, and sets a timer for
// the others.
func (in *Inbox) schedule(e *entry) {
	if e.timer != 0 {
		heap.Remove(&in.timers, int(e.timer-1))
	}
	for c := e.claims; c != nil; c = c.next {
		if !e.missing() || c.supplied {
			c.standDown()
			c.dropPieces()
		} else if c.verdict == refused {
			c.standDown()
		}
	}
	if !e.missing() {
		return
	}
	if e.holder != nil && e.holder.mirror.served {
		e.due, e.grace = e.due+e.grace, 0
	}
	waiting := false
	for c := e.claims; c != nil; c = c.next {
		switch {
		case c.verdict == unjudged && c.needsVerdict():
			c.verdict = toAsk
		case c.busy() || c.stale || !c.charged || c.verdict != wanted && c.verdict != unjudged:
			continue
		case e.holder != nil && in.now >= e.due:
			in.stats.Overdue++
			e.holder.mirror.blame()
			fallthrough
		case e.holder == nil || c.outranks():
			c.step, c.onTrial = c.firstStep(), false
			in.giveTurn(c)
		case c.deservesTrial():
			c.step, c.onTrial = c.firstStep(), true
		default:
			waiting = true
		}
	}
	if waiting {
		heap.Push(&in.timers, e)
	}
}

// needsVerdict reports whether c's peer is sending the body, or would be asked for it now.
func (c *claim) needsVerdict() bool {
	e := c.entry
	if c.supplied || c.busy() {
		return true
	}
	return c.charged && !c.stale && (e.holder == nil || c.mirror.inbox.now >= e.due || c.outranks() || c.deservesTrial())
}

func (in *Inbox) giveTurn(c *claim) {
	c.entry.standing = c.mirror.standing()
	in.timeTurn(c)
}

// resumeTurn starts c's turn again, now that its request leaves. Where a
// backlog has let several advertisers have their turn, the first to have room
// serves the body. The others step back, but only once.
func (in *Inbox) resumeTurn(c *claim) {
	for other := c.entry.claims; other != nil; other = other.next {
		if other != c && other.step == granted && !other.yielded && !other.onTrial &&
			other.mirror.standing() <= c.mirror.standing() {
			other.step, other.yielded = idle, true
		}
	}
	in.timeTurn(c)
}

// timeTurn starts the clock on c. The turn lasts longer with each download that
// is under way already, since those suggest that the congested link is this
// node's. A peer that has served also gets time for its backlog; for one that
// has not, unanswered requests are no excuse.
func (in *Inbox) timeTurn(c *claim) {
	e, downloads := c.entry, Time(1)
	for other := e.claims; other != nil; other = other.next {
		if other != c && !other.mirror.follower && (other.receiving() || other.busy() && other.mirror.served) {
			downloads++
		}
	}
	e.holder = c
	e.due = in.now + downloads*(basePatience+timeFor(int64(e.size)))
	e.grace = downloads * timeFor(c.mirror.askedBytes)
}

func timeFor(bytes int64) Time { return Time(bytes) * time.Second / patienceBytesPerSecond }

// dropRequest stops expecting more from c than is on its way.
func (c *claim) dropRequest() {
	if m := c.mirror; c.step == asked {
		m.askedBytes -= c.weight()
		if m.granted.front != nil {
			m.session.wake()
		}
	}
	c.step = idle
}

// standDown stops expecting the body from c. Its pieces stay.
func (c *claim) standDown() {
	c.dropRequest()
	if c.entry.holder == c {
		c.entry.holder = nil
	}
	if c.assembly != nil {
		c.assembly.stopTransfers()
	}
}

// giveUp ends c's download because of something that its peer did.
func (c *claim) giveUp() {
	if e := c.entry; e.holder == c && e.timer != 0 {
		c.mirror.blame()
	}
	c.standDown()
}

// fail ends c's download, if it has one, and sends c to the back.
func (in *Inbox) fail(c *claim) {
	if !c.busy() {
		return
	}
	if c.step >= asked || c.receiving() {
		in.stats.Failed++
	}
	c.giveUp()
	c.entry.unlink(c)
	c.entry.link(c)
}
