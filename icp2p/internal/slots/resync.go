package slots

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A connection starts with a resync: an advert for every message, newest first.
// On a thin link that blinks, no connection may last for a whole one. So the
// sender puts marks among the adverts, which the receiver echoes, and a resync
// that was cut off goes on from the last echo.

// markEvery is the number of adverts between two marks.
const markEvery = 32

// A Bookmark is where a peer's next resync begins. The zero value is the start.
type Bookmark struct {
	cutOff bool
	skip   int // the newest messages, which then come last
}

type resync struct {
	from    Bookmark
	waiting fifo
	total   int
	marked  int
	echoed  int
	ended   bool
}

func newResync(o *Outbox, from Bookmark) resync {
	r := resync{from: from, total: o.Len()}
	for i := o.newest; i != none; i = o.slots.at(i).older {
		r.waiting.push(i)
	}
	r.from.skip %= max(1, r.total)
	for range r.from.skip {
		i, _ := r.waiting.pop()
		r.waiting.push(i)
	}
	return r
}

// nextOfResync writes the resync's next frame, and reports whether there was one.
func (f *Feed) nextOfResync(frame *wire.Frame) bool {
	for r := &f.resync; !r.ended; {
		sent := r.total - r.waiting.len()
		switch {
		case f.marksResync() && sent > r.marked && (sent%markEvery == 0 || sent == r.total):
			r.marked, *frame = sent, wire.Frame{Kind: wire.Mark, Size: sent}
			return true
		case sent == r.total:
			r.ended, r.waiting, *frame = true, fifo{}, wire.Frame{Kind: wire.Synced}
			return true
		case f.marksResync() && r.from.cutOff && sent >= 2*(markEvery+r.echoed):
			return false // or adverts alone might fill this connection's life too
		}
		if i, _ := r.waiting.pop(); f.describe(i, frame) {
			return true
		}
	}
	return false
}

func (f *Feed) marksResync() bool { return f.version >= wire.V2 && f.resync.total > markEvery }

func (f *Feed) echoed(count int) {
	if r := &f.resync; count > r.echoed && count <= r.marked {
		r.echoed = count
		f.hooks.Updates()
	}
}

func (f *Feed) bookmark() Bookmark {
	if r := &f.resync; f.marksResync() && r.echoed < r.total {
		return Bookmark{true, r.from.skip + r.echoed}
	}
	return Bookmark{}
}

func (s *Session) nextEcho(frame *wire.Frame) bool {
	if s.mark == 0 {
		return false
	}
	*frame, s.mark = wire.Frame{Kind: wire.Echo, Size: s.mark}, 0
	return true
}
