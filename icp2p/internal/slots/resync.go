package slots

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A connection starts with a resync, which stands in for retransmit of the paper's
// Algorithm 1 (section 4.3). It is an advert for every message. The peer
// fetches them in that order, and the newest matter most. But those that the
// last resync had already go before them, oldest first, or churn on a link that
// blinks would starve them.
//
// On a thin link, no connection may even last for all the adverts. So the sender
// puts marks among them, which the receiver echoes, and a resync that was cut
// off goes on from the last echo.

// markEvery is the number of adverts between two marks.
const markEvery = 32

// A Bookmark is where a peer's next resync begins. The zero value is the start.
type Bookmark struct {
	since  uint64 // the table's version when the last resync began
	cutOff bool
	skip   int // so many of the first adverts come last
}

type resync struct {
	from    Bookmark
	version uint64
	waiting fifo
	total   int
	marked  int
	echoed  int
	ended   bool
	rests   bool // an answer has the next word
}

func newResync(o *Outbox, peer broadcast.Key, from Bookmark) resync {
	order, fresh := make([]uint32, 0, o.Len()), 0
	for i := o.newest; i != none; i = o.slots.at(i).older {
		if s := o.slots.at(i); s.isFor(peer) {
			order = append(order, i)
			if s.since > from.since {
				fresh++
			}
		}
	}
	r := resync{from: from, version: o.version, total: len(order)}
	slices.Reverse(order)
	slices.Reverse(order[r.total-fresh:])
	r.from.skip %= max(1, r.total)
	for i := range order {
		r.waiting.push(order[(r.from.skip+i)%r.total])
	}
	return r
}

func (r *resync) sent() int { return r.total - r.waiting.len() }

// nextOfResync writes the resync's next frame, and reports whether there was one.
func (f *Feed) nextOfResync(frame *wire.Frame) bool {
	for r := &f.resync; !r.ended && !f.awaitsPassed(); {
		sent := r.sent()
		switch {
		case f.marksResync() && sent > r.marked && (sent%markEvery == 0 || sent == r.total):
			r.marked, *frame = sent, wire.Frame{Kind: wire.Mark, Size: sent}
			return true
		case sent == r.total:
			r.ended, r.waiting, *frame = true, fifo{}, wire.Frame{Kind: wire.Synced}
			return true
		case f.marksResync() && r.from.cutOff && sent >= 2*(markEvery+r.echoed):
			return false // or adverts alone might fill this connection's life too
		case f.list(r.waiting.front(), r.version, frame):
			return true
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
	r := &f.resync
	if f.marksResync() && r.echoed < r.total {
		return Bookmark{r.version, true, r.from.skip + r.echoed}
	}
	return Bookmark{since: r.version}
}

func (s *Session) nextEcho(frame *wire.Frame) bool {
	if s.mark == 0 {
		return false
	}
	*frame, s.mark = wire.Frame{Kind: wire.Echo, Size: s.mark}, 0
	return true
}
