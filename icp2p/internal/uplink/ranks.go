package uplink

import (
	"cmp"
	"container/heap"
	"slices"
	"time"
)

// A Rank says whose bytes go first. Zero is the highest, and a larger one is lower.
type Rank int

const (
	// The ranks that are passed over get a floorShare'th of what is sent, so none starves.
	floorShare = 32
	// A rank that has sent a burst is expected back for expectTime.
	expectTime = 5 * time.Second
)

// A permit is a flow's wait for some bytes.
type permit struct {
	place  int64
	number int64 // orders those of one place
	bytes  int
	index  int // in its queue, or -1 once it has left that
	given  chan struct{}
}

// A queue is the permits of one rank, as a heap by place.
type queue struct {
	permits    []*permit
	place      int64 // of the last permit that was given
	floorPlace int64 // of its next permit from the floor
	asked      int64 // the bytes of all its permits

	// Alone it would have the link until usedUntil.
	usedUntil, expectedUntil time.Duration
}

// use notes a permit that takes the link for so long.
func (q *queue) use(cost, now time.Duration) {
	q.usedUntil = max(q.usedUntil, now) + cost
	if q.usedUntil > now+slack {
		q.expectedUntil = now + expectTime
	}
}

func (q *queue) Len() int { return len(q.permits) }

func (q *queue) Less(i, j int) bool {
	a, b := q.permits[i], q.permits[j]
	return cmp.Or(cmp.Compare(a.place, b.place), cmp.Compare(a.number, b.number)) < 0
}

func (q *queue) Swap(i, j int) {
	q.permits[i], q.permits[j] = q.permits[j], q.permits[i]
	q.permits[i].index, q.permits[j].index = i, j
}

func (q *queue) Push(x any) {
	t := x.(*permit)
	t.index, q.permits = len(q.permits), append(q.permits, t)
}

func (q *queue) Pop() any {
	last := len(q.permits) - 1
	t := q.permits[last]
	t.index, q.permits[last] = -1, nil
	q.permits = q.permits[:last]
	return t
}

// ranks are the permits that wait, and the order in which they are given. They have no clock.
type ranks struct {
	queues  []queue // by rank
	waiting int
	numbers int64

	// leader is the rank of the last permit that was not from the floor.
	leader Rank
	// credit is the leaders' bytes for which the floor has yet to be given its part.
	credit     int64
	floorPlace int64 // of the last permit from the floor
}

func (r *ranks) push(rank Rank, place int64, bytes int) *permit {
	r.waiting++
	r.numbers++
	t := &permit{place: place, number: r.numbers, bytes: bytes, given: make(chan struct{})}
	heap.Push(&r.queues[rank], t)
	return t
}

func (r *ranks) remove(rank Rank, t *permit) {
	r.waiting--
	heap.Remove(&r.queues[rank], t.index)
}

// highest returns the highest rank that waits. There must be one.
func (r *ranks) highest() (rank Rank) {
	for r.queues[rank].Len() == 0 {
		rank++
	}
	return rank
}

func (r *ranks) expectsHigher(rank Rank, now time.Duration) bool {
	return slices.ContainsFunc(r.queues[:rank], func(q queue) bool { return now < q.expectedUntil })
}

// floor returns the rank below first whose turn it is, if the floor is due. Those that
// wait share it evenly.
func (r *ranks) floor(first Rank) (next Rank, due bool) {
	for rank := first + 1; r.credit > 0 && int(rank) < len(r.queues); rank++ {
		if q := &r.queues[rank]; q.Len() > 0 && (!due || q.floorPlace < r.queues[next].floorPlace) {
			next, due = rank, true
		}
	}
	return next, due
}

// gave notes that a permit has been given.
func (r *ranks) gave(rank Rank, place int64, bytes int, fromFloor bool) {
	q := &r.queues[rank]
	q.place = place
	if fromFloor {
		r.floorPlace = max(r.floorPlace, q.floorPlace)
		q.floorPlace = r.floorPlace + int64(bytes)
		r.credit -= (floorShare - 1) * int64(bytes)
	} else {
		r.leader = rank
		if _, due := r.floor(rank); !due {
			r.credit = min(r.credit, 0) // It is not saved up for later.
		}
		r.credit += int64(bytes)
	}
}
