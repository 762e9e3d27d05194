package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A small message is pushed to save a round trip. But one that a member offers already
// is on its way to the others, and if each of them pushed it too, all would get a copy
// from everybody. So it is only advertised, which keeps G1. A follower may have no other
// source, so it is still pushed the message, and what it brings counts as new.

// PassesOn reports whether m is small enough to be pushed, but has come here already
// and is offered by a member. An advert would save nothing on the very smallest.
func (in *Inbox) PassesOn(m *Message) bool {
	if m.Push || m.To != nil || len(m.Body) >= PushBelowBytes || len(m.Body) <= len(wire.Digest{}) {
		return false
	}
	e := in.entries.get(m.ID)
	if e == nil || e.missing() {
		return false
	}
	for c := e.claims; c != nil; c = c.next {
		if !c.mirror.follower && !c.stale {
			return true
		}
	}
	return false
}

// ToFollower says that the feed's peer is a follower.
func (f *Feed) ToFollower() { f.follower = true }

// PassOn is Add, except that m is pushed only to followers.
func (o *Outbox) PassOn(m *Message) error {
	_, err := o.add(m, func(f *Feed, i uint32) {
		if f.follower {
			f.added(i)
		} else {
			f.markDirty(i)
			f.hooks.Updates()
		}
	})
	return err
}
