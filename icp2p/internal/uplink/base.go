package uplink

import "time"

// A path's shortest round trip is forgotten after one or two periods, each of which
// lasts baseLife and has baseSamples from while the pacer rested. A busy pacer keeps
// a short queue, which would otherwise be added to the base in every period.
const (
	baseLife    = 5 * time.Second
	baseSamples = 8
)

// A trip is the round trip of a packet.
type trip struct {
	rtt   time.Duration
	ahead int64 // the bytes of its train up to it; zero for no trip
	sent  time.Duration
}

func (t trip) beats(other trip) bool {
	return t.ahead > 0 && (other.ahead == 0 || t.rtt < other.rtt || t.rtt == other.rtt && t.ahead < other.ahead)
}

// trips are the shortest of some time.
type trips struct {
	first, second trip // sent too far apart to have waited in the same queue
	light         trip // of a small packet at the head of its train
}

func (ts *trips) add(t trip) {
	if t.ahead < packetBytes && t.beats(ts.light) {
		ts.light = t
	}
	if t.beats(ts.first) {
		ts.first, t = t, ts.first
	}
	if t.beats(ts.second) && (t.sent-ts.first.sent).Abs() >= slack {
		ts.second = t
	}
}

// A base is a path's shortest trips, in this period and since the last one began.
type base struct {
	trips
	newer   trips
	began   time.Duration
	samples int
}

func (b *base) add(t trip, now time.Duration, rested bool) {
	if b.samples >= baseSamples && now-b.began >= baseLife {
		*b = base{trips: b.newer, began: now}
	}
	b.trips.add(t)
	b.newer.add(t)
	if rested {
		b.samples++
	}
}
