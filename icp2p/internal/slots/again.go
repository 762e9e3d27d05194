package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A message that is aborted and added again is delivered again, as if the peer
// had seen the abort. Updates are coalesced, so often it has not. But the
// message then has a newer version, and a receiver since V4 goes by that. An
// older one is sent every deletion, ahead of the other updates.

// resent takes a new version of the message in c's slot. The peer may have aborted
// it in between, and then answers no earlier request. But whatever is arriving
// goes on: a stream that is broken off, and a detour, end by themselves.
func (c *claim) resent(version uint64, detour bool) {
	switch {
	case c.receiving():
		c.dropRequest()
	case c.step != promised || !detour:
		c.mirror.inbox.fail(c)
	}
	c.renew(version)
}

// renew notes the version at which the peer holds c's message.
func (c *claim) renew(version uint64) {
	in, e := c.mirror.inbox, c.entry
	// Had the abort been seen, another peer's claim would have kept the entry.
	if alone := e.claims.next == nil; alone && e.taken && c.version != 0 && version > c.version {
		in.offer(e)
	}
	c.version, c.reported = version, NotSent
}

// meet notes the peer's incarnation, within which its versions only rise. The
// mirror is disconnected.
func (m *Mirror) meet(incarnation uint64) {
	if m.incarnation != incarnation {
		for _, c := range m.stale {
			c.version = 0
		}
		if m.order != nil {
			m.order.passed = 0
		}
	}
	m.incarnation = incarnation
}

// oweDeletion queues the deletion of a slot that the peer has been told of.
func (f *Feed) oweDeletion(i uint32) {
	if f.version < wire.V4 && f.deletions.len() < len(f.marks) {
		f.marks[i] &^= told
		f.deletions.push(i)
	} else {
		f.markDirty(i)
	}
}

// nextDeletion writes the next of those that go first, and reports whether
// there was one.
func (f *Feed) nextDeletion(frame *wire.Frame) bool {
	i, ok := f.deletions.pop()
	if ok {
		*frame = f.outbox.slots.at(i).deletion(i)
	}
	return ok
}
