package slots

import (
	"cmp"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// This is the sender's half of abortable FIFO broadcast, which the paper's section 9
// asks for. The receiver's is in inorder.go.
//
// Bodies travel as they always do, and overtake each other. But a feed also lists its
// peer's messages on the update stream, oldest first, with an Order frame for each. One that
// is aborted before that is never listed, and one that is aborted later has its slot
// deleted. So the peer knows of every gap whether to wait.
//
// On a new connection the peer says how far it has come, in a Passed frame. The resync waits
// for that, and then lists the backlog before it mentions the rest.

// A listing is how far a feed has listed its table.
type listing struct {
	begun   bool
	backlog int    // so many of the resync's first slots are to be listed
	next    uint32 // the oldest of those added since that has yet to be described, or none
}

// KeepOrder has a new feed list its messages.
func (f *Feed) KeepOrder() { f.listing = &listing{begun: f.resync.total == 0, next: none} }

// Passed takes in the version up to which the peer has released all messages. Only the
// first of a connection counts.
func (f *Feed) Passed(version uint64) {
	l := f.listing
	if l == nil || l.begun {
		return
	}
	passed := 0
	for i := range f.outbox.size {
		if s := f.outbox.slots.at(i); f.shows(s) && s.version <= version {
			f.marks[i] |= listed
			f.advance(i, Received)
			passed++
		}
	}
	f.resync = newResync(f.outbox, f.peer, Bookmark{since: f.outbox.version, cutOff: f.resync.from.cutOff, skip: passed})
	l.begun, l.backlog = true, f.resync.total-passed
	f.hooks.Updates()
}

// awaitsPassed reports whether the resync cannot begin yet.
func (f *Feed) awaitsPassed() bool { return f.listing != nil && !f.listing.begun }

// unlisted reports whether the message in a slot has to be listed before it is described.
func (f *Feed) unlisted(i uint32) bool { return f.listing != nil && f.marks[i]&listed == 0 }

// list writes the Order frame of a slot, if it needs one and is no newer than a version.
func (f *Feed) list(i uint32, newest uint64, frame *wire.Frame) bool {
	s := f.outbox.slots.at(i)
	if !f.unlisted(i) || !f.shows(s) || s.version > newest {
		return false
	}
	*frame = wire.Frame{Kind: wire.Order, Slot: i, Version: s.version}
	f.marks[i] |= listed | told
	return true
}

// nextListed writes the next frame of what has been added since the resync began, and
// reports whether there was one. Each Order is followed by its slot's update.
func (f *Feed) nextListed(frame *wire.Frame) bool {
	l := f.listing
	if l == nil || f.resync.sent() < l.backlog {
		return false
	}
	for i := l.next; i != none; i = l.next {
		if f.list(i, f.outbox.version, frame) {
			return true
		}
		l.next = f.outbox.slots.at(i).newer
		if f.describe(i, frame) {
			return true
		}
	}
	return false
}

func (f *Feed) listAdded(i uint32) {
	if l := f.listing; l != nil && l.begun && l.next == none {
		l.next = i
		f.hooks.Updates()
	}
}

// listAborted is told of a slot that is emptied, and of the next newer one.
func (f *Feed) listAborted(i, newer uint32) {
	if f.listing == nil {
		return
	}
	if f.listing.next == i {
		f.listing.next = newer
	}
	if f.marks[i]&listed != 0 && f.progress.stages[i] != Received {
		f.hooks.Updates() // The peer may be waiting at this one.
	}
	f.marks[i] &^= listed
}

// Stamp makes m a message that no other equals.
func (m *Message) Stamp(s wire.Stamp) {
	m.Label = s.Append(append(make([]byte, 0, len(m.Label)+wire.StampBytes), m.Label...))
	m.ID = wire.IDOf(m.Digest, len(m.Body), m.Label)
}

func (m *Message) number() uint64 {
	_, stamp := wire.CutStamp(m.Label)
	return stamp.Number
}

// SortByStamps puts a table without feeds in the order of its stamps, and returns the
// highest number.
func (o *Outbox) SortByStamps() (highest uint64) {
	held := make([]Message, 0, o.Len())
	for m := range o.All() {
		held = append(held, *m)
	}
	slices.SortFunc(held, func(a, b Message) int { return cmp.Compare(a.number(), b.number()) })
	for i := range held {
		o.Abort(held[i].ID)
		_ = o.Add(&held[i]) // It has just fitted.
		highest = held[i].number()
	}
	return highest
}
