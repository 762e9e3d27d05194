package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A Lane is a queue of bodies that leave one after another, each on a stream
// of its own.
type Lane int

// Lanes is the number of lanes in a feed.
const Lanes = 2

func laneOf(size int) Lane {
	if size <= mediumBytes {
		return 0
	}
	return 1
}

// FeedHooks tell the caller that a feed has work.
type FeedHooks struct {
	// Updates asks for calls of Next. The deletion of an inline message does
	// not: it can share a later packet, so the caller also polls Lag.
	Updates func()
	// Bodies asks for calls of NextBody.
	Bodies func(Lane)
}

// A mark is what a feed knows about one slot.
type mark uint8

const (
	dirty     mark = 1 << iota // in the dirty queue
	told                       // the peer may think it occupied
	announced                  // the peer has been sent the current version
	owed                       // the peer is to get the current body
	queued                     // in lane 0; the next bit is lane 1
)

// A Feed is what one connection has yet to send of an Outbox.
type Feed struct {
	outbox *Outbox
	hooks  FeedHooks
	marks  []mark
	dirty  fifo
	resync int // dirty slots before the Synced frame; -1 after it
	lanes  [Lanes]struct {
		waiting fifo
		sending uint32
		reset   func() // nil while nothing is being sent
	}
}

// Lag returns the number of updates and bodies that are waiting.
func (f *Feed) Lag() int {
	lag := f.dirty.len()
	for i := range f.lanes {
		lag += f.lanes[i].waiting.len()
	}
	return lag
}

func (f *Feed) markDirty(i uint32) {
	if f.marks[i]&dirty == 0 {
		f.marks[i] |= dirty
		f.dirty.push(i)
	}
}

func (f *Feed) added(i uint32) {
	if int(i) == len(f.marks) {
		f.marks = append(f.marks, 0)
	}
	s := f.outbox.slots.at(i)
	if s.Push || len(s.Body) < PushBelowBytes {
		f.owe(i)
		if len(s.Body) > InlineBytes && f.marks[i]&told != 0 {
			f.hooks.Updates() // the deletion that frees the peer's budget
		}
		return
	}
	f.markDirty(i)
	f.hooks.Updates()
}

// owe queues a slot's body.
func (f *Feed) owe(i uint32) {
	f.marks[i] |= owed
	size := len(f.outbox.slots.at(i).Body)
	if size <= InlineBytes {
		f.markDirty(i)
		f.hooks.Updates()
		return
	}
	lane := laneOf(size)
	if f.marks[i]&(queued<<lane) == 0 {
		f.marks[i] |= queued << lane
		f.lanes[lane].waiting.push(i)
	}
	f.hooks.Bodies(lane)
}

func (f *Feed) aborted(i uint32, size int) {
	f.marks[i] &^= announced | owed
	if f.marks[i]&told != 0 {
		f.markDirty(i)
	}
	if size > InlineBytes {
		if lane := &f.lanes[laneOf(size)]; lane.reset != nil && lane.sending == i {
			lane.reset()
			lane.reset = nil
		}
		f.hooks.Updates()
	}
}

// Want queues a body that the peer asked for. A request for an older version
// needs no answer: the update that replaces it is on its way.
func (f *Feed) Want(slot uint32, version uint64) {
	if int(slot) < len(f.marks) && f.outbox.slots.at(slot).used && f.outbox.slots.at(slot).version == version {
		f.owe(slot)
	}
}

// Next writes the next frame for the update stream to frame, and reports
// whether there was one.
func (f *Feed) Next(frame *wire.Frame) bool {
	for {
		if f.resync == 0 {
			f.resync = -1
			*frame = wire.Frame{Kind: wire.Synced}
			return true
		}
		i, ok := f.dirty.pop()
		if !ok {
			return false
		}
		if f.resync > 0 {
			f.resync--
		}
		f.marks[i] &^= dirty
		if f.describe(i, frame) {
			return true
		}
	}
}

// describe writes the update that a dirty slot needs, if it needs one.
func (f *Feed) describe(i uint32, frame *wire.Frame) bool {
	s, m := f.outbox.slots.at(i), &f.marks[i]
	switch {
	case *m&owed != 0 && len(s.Body) <= InlineBytes:
		*frame = wire.Frame{Kind: wire.Push, Slot: i, Version: s.version, Size: len(s.Body), Label: s.Label, Body: s.Body}
		*m = *m&^owed | told | announced
	case *m&announced != 0:
		return false
	case s.used && *m&owed == 0:
		*frame = s.advert()
		*m |= told | announced
	case *m&told != 0:
		*frame = wire.Frame{Kind: wire.Delete, Slot: i, Version: s.version}
		if s.used {
			// The new message announces itself on its own stream. The abort
			// before it took a version too, so this one is free.
			frame.Version--
		}
		*m &^= told
	default:
		return false
	}
	return true
}

func (s *sendSlot) advert() wire.Frame {
	return wire.Frame{Kind: wire.Advert, Slot: s.number, Version: s.version, Size: len(s.Body), Digest: s.Digest, Label: s.Label}
}

// HasBody reports whether NextBody would return one.
func (f *Feed) HasBody(lane Lane) bool {
	waiting := &f.lanes[lane].waiting
	for waiting.len() > 0 {
		i := waiting.front()
		if size := len(f.outbox.slots.at(i).Body); f.marks[i]&owed != 0 && size > InlineBytes && laneOf(size) == lane {
			return true
		}
		waiting.pop()
		f.marks[i] &^= queued << lane
	}
	return false
}

// NextBody ends the lane's previous body and returns the next one, with the
// advert that heads its stream. If that message is aborted before the next
// call, the feed calls reset.
func (f *Feed) NextBody(lane Lane, reset func()) (advert wire.Frame, body []byte, ok bool) {
	l := &f.lanes[lane]
	l.reset = nil
	if !f.HasBody(lane) {
		return wire.Frame{}, nil, false
	}
	i, _ := l.waiting.pop()
	f.marks[i] = f.marks[i]&^(owed|queued<<lane) | told | announced
	l.sending, l.reset = i, reset
	s := f.outbox.slots.at(i)
	return s.advert(), s.Body, true
}
