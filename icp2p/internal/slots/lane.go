package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A Lane is a queue of bodies that leave one after another, on streams of
// their own.
type Lane int

// Lanes is the number of lanes in a feed.
const Lanes = 2

func laneOf(size int) Lane {
	if size <= mediumBytes {
		return 0
	}
	return 1
}

type laneState struct {
	waiting fifo
	slot    uint32      // whose body is being sent
	rest    []wire.Span // what is left of that
	reset   func()      // nil unless a run is under way
}

// A Run is what one body stream carries: consecutive pieces of one body.
type Run struct {
	Header wire.Header
	Bytes  []byte
}

// oweRuns queues a slot's body in its lane: these pieces of it, or all if
// spans is nil.
func (f *Feed) oweRuns(i uint32, spans []wire.Span) {
	f.marks[i] |= owedRuns
	if spans != nil {
		f.needs[i] = spans
	}
	lane := laneOf(len(f.outbox.slots.at(i).Body))
	if f.marks[i]&(queued<<lane) == 0 {
		f.marks[i] |= queued << lane
		f.lanes[lane].waiting.push(i)
	}
	f.hooks.Bodies(lane)
}

// forgive drops what a slot is queued for, and if so told the rest of what is being
// sent of it. It returns the slot's lane.
func (f *Feed) forgive(i uint32, size int, restToo bool) *laneState {
	if f.marks[i]&owedRuns != 0 {
		f.marks[i] &^= owedRuns
		delete(f.needs, i)
	}
	l := &f.lanes[laneOf(size)]
	if l.slot == i && restToo {
		l.rest = nil
	}
	return l
}

// sending reports whether some of a slot's body has yet to leave on a stream.
func (f *Feed) sending(i uint32) bool {
	l := &f.lanes[laneOf(len(f.outbox.slots.at(i).Body))]
	return f.marks[i]&owedRuns != 0 || l.slot == i && (l.reset != nil || len(l.rest) > 0)
}

// HasRun ends the lane's previous run, and reports whether there is another.
func (f *Feed) HasRun(lane Lane) bool {
	l := &f.lanes[lane]
	l.reset = nil
	for len(l.rest) == 0 && l.waiting.len() > 0 {
		i := l.waiting.front()
		if f.marks[i]&owedRuns != 0 && laneOf(len(f.outbox.slots.at(i).Body)) == lane {
			return true
		}
		l.waiting.pop()
		f.marks[i] &^= queued << lane
	}
	return len(l.rest) > 0
}

// NextRun ends the lane's previous run and returns the next one. If its message
// is aborted before that ends, the feed calls reset.
func (f *Feed) NextRun(lane Lane, reset func()) (Run, bool) {
	l := &f.lanes[lane]
	if !f.HasRun(lane) {
		return Run{}, false
	}
	if len(l.rest) == 0 {
		l.slot, _ = l.waiting.pop()
		f.announce(l.slot, owedRuns|queued<<lane, UnderWay)
		l.rest = f.needs[l.slot]
		if l.rest == nil {
			l.rest = []wire.Span{wire.Whole(len(f.outbox.slots.at(l.slot).Body))}
		}
		delete(f.needs, l.slot)
	}
	span := l.rest[0]
	if f.version >= wire.V2 {
		span.End = min(span.End, span.First+runPieces)
	}
	l.rest[0].First = span.End
	if span.End == l.rest[0].End {
		l.rest = l.rest[1:]
	}
	s := f.outbox.slots.at(l.slot)
	start, end := span.Bounds(len(s.Body))
	run := Run{wire.Header{Advert: s.advert()}, s.Body[start:end]}
	run.Header.Advert.Version = f.versionOf(s)
	if span != wire.Whole(len(s.Body)) {
		run.Header.Part = span
	}
	l.reset = reset
	return run, true
}
