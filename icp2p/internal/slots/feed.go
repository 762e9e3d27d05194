package slots

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// FeedHooks tell the caller that a feed has work.
type FeedHooks struct {
	// Updates asks for calls of Next. The deletion of an inline message does
	// not: it can share a later packet, so the caller also polls Lag.
	Updates func()
	// Bodies asks for calls of NextRun.
	Bodies func(Lane)
}

// A mark is what a feed knows about one slot.
type mark uint16

const (
	dirty      mark = 1 << iota // in the dirty queue
	told                        // the peer may think it occupied
	announced                   // the peer has been sent a version of the current message
	outdated                    // but is to be sent a newer
	owedPush                    // the peer is to get the current body on the update stream
	owedRuns                    // or some of it on streams of their own
	owedPlan                    // the caller is to tell the peer of the current version
	owedAnswer                  // the peer has asked for a body that fits the update stream
	inAnswers                   // in the queue of those
	listed                      // the peer knows where the current message comes in the order
	queued                      // in lane 0; the next bit is lane 1
)

// A Feed is what one connection has yet to send of an Outbox.
type Feed struct {
	outbox   *Outbox
	peer     broadcast.Key
	hooks    FeedHooks
	version  wire.Version
	marks    []mark
	progress Progress
	dirty    fifo
	resync   resync
	listing  *listing // nil unless the client is ordered
	behind   bool     // what runs up a debt has the next word
	answers  fifo
	debt     int  // in bytes
	detours  bool // see AllowDetours
	follower bool // see PassOn
	lanes    [Lanes]laneState
	needs    map[uint32][]wire.Span // of the owed bodies that are not owed whole

	deletions fifo // see oweDeletion; no longer than marks
	// repeats are the slots whose new version the peer is yet to hear of, with the one
	// that it knows. All that it is sent of them meanwhile has that.
	repeats map[uint32]uint64
}

// Lag returns the number of updates and bodies that are waiting.
func (f *Feed) Lag() int {
	lag := f.dirty.len() + f.answers.len() + f.deletions.len() + f.resync.waiting.len() + len(f.repeats)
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
	s := f.outbox.slots.at(i)
	switch {
	case s.Push && len(s.Body) > InlineBytes:
		f.oweRuns(i, nil)
		if f.marks[i]&told != 0 || f.deletions.len() > 0 {
			f.hooks.Updates() // the deletion that frees the peer's budget
		}
		return
	case s.Push || len(s.Body) < PushBelowBytes:
		f.marks[i] |= owedPush
	}
	f.markDirty(i)
	f.hooks.Updates()
}

func (f *Feed) aborted(i uint32, size int) {
	f.marks[i] &^= announced | outdated | owedAnswer | owedPush | owedPlan
	f.progress.stages[i] = NotSent
	delete(f.repeats, i)
	if f.marks[i]&told != 0 {
		f.oweDeletion(i)
	}
	if l := f.forgive(i, size, true); l.reset != nil && l.slot == i {
		l.reset()
		l.reset = nil
	}
	if size > InlineBytes {
		f.hooks.Updates()
	}
}

// Request takes in a Want, Need or Echo, and keeps its slices. A request for a
// message that is gone needs no answer: the update that says so is on its way. An
// error is a violation of the protocol.
func (f *Feed) Request(r *wire.Frame) error {
	if r.Kind == wire.Echo {
		f.echoed(r.Size)
		return nil
	}
	s := f.named(r.Slot, r.Version)
	if s == nil {
		return nil
	}
	if last := len(r.Spans) - 1; last >= 0 && r.Spans[last].End > wire.Whole(len(s.Body)).End {
		return wire.Violate(wire.Oversized, fmt.Sprintf("a request for piece %d of a body of %d bytes", r.Spans[last].End-1, len(s.Body)))
	}
	stops, crossed := r.Kind == wire.Need && len(r.Spans) == 0, r.Version != f.versionOf(s)
	if stops && crossed {
		return nil // The peer may want the newer version.
	}
	// A peer asks again for each new version that reaches it before the body does.
	f.forgive(r.Slot, len(s.Body), stops || s.since == s.version)
	if stops {
		return nil
	}
	f.requested(r.Slot)
	switch whole := r.Kind == wire.Want || len(s.Body) <= wire.PieceBytes || crossed && f.version < wire.V4; {
	case !whole:
		f.oweRuns(r.Slot, r.Spans)
	case len(s.Body) > InlineBytes:
		f.oweRuns(r.Slot, nil)
	default:
		f.oweAnswer(r.Slot)
	}
	return nil
}

// named returns the slot that the peer names, or nil unless that holds a message for
// it which has had that version.
func (f *Feed) named(slot uint32, version uint64) *sendSlot {
	s := f.outbox.slots.peek(slot)
	if s == nil || !f.shows(s) || version < s.since || version > s.version {
		return nil
	}
	return s
}

// Next writes the next frame for the update stream to frame, and reports
// whether there was one. The dirty slots alternate with the rest.
func (f *Feed) Next(frame *wire.Frame) bool {
	f.behind = !f.behind
	if f.nextDeletion(frame) || f.behind && f.nextOnCredit(frame) {
		return true
	}
	for i, ok := f.dirty.pop(); ok; i, ok = f.dirty.pop() {
		f.marks[i] &^= dirty
		if f.describe(i, frame) {
			return true
		}
	}
	if f.nextListed(frame) || f.nextOnCredit(frame) {
		return true
	}
	f.behind = false
	return false
}

// describe writes the update that a dirty slot needs, if it needs one.
func (f *Feed) describe(i uint32, frame *wire.Frame) bool {
	s, m := f.outbox.slots.at(i), &f.marks[i]
	switch {
	case *m&owedPush != 0 && !f.unlisted(i):
		f.push(i, frame)
	case *m&(announced|outdated) == announced:
		return false
	case *m&outdated != 0 || f.shows(s) && *m&(owedRuns|owedPlan) == 0 && !f.unlisted(i):
		*frame = s.advert()
		f.announce(i, 0, Advertised)
	case *m&(told|listed) == told:
		*frame = s.deletion(i)
		*m &^= told
	default:
		return false
	}
	return true
}

func (f *Feed) push(i uint32, frame *wire.Frame) {
	s := f.outbox.slots.at(i)
	*frame = wire.Frame{Kind: wire.Push, Slot: i, Version: f.versionOf(s), Size: len(s.Body), Label: s.Label, Body: s.Body}
	f.announce(i, owedPush|owedAnswer, UnderWay)
}

// announce notes that the peer is being told of a slot, and with that given what
// it was owed.
func (f *Feed) announce(i uint32, owed mark, stage Stage) {
	f.advance(i, stage)
	f.marks[i] = f.marks[i]&^(owed|outdated) | told | announced
}

func (s *sendSlot) advert() wire.Frame {
	return wire.Frame{Kind: wire.Advert, Slot: s.number, Version: s.version, Size: len(s.Body), Digest: s.Digest, Label: s.Label}
}

// deletion says that what slot i held before is gone.
func (s *sendSlot) deletion(i uint32) wire.Frame {
	frame := wire.Frame{Kind: wire.Delete, Slot: i, Version: s.version}
	if s.used {
		// The new message is announced later, elsewhere or never. The abort or
		// resend before it took a version too, so this one is free.
		frame.Version--
	}
	return frame
}
