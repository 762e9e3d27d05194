package mockclient

import (
	"slices"
	"sort"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A held message waits for its abort.
type held struct {
	abortAt time.Duration
	id      broadcast.ID
	seq     uint64
	own     bool
}

// A heldQueue is in order of abortAt. It reuses its array, so that a steady
// load allocates nothing.
type heldQueue struct {
	items []held
	taken int
}

func (q *heldQueue) waiting() []held { return q.items[q.taken:] }

// add is an append or a short move, since within a class aborts come in order,
// or for relays nearly so.
func (q *heldQueue) add(h held) {
	if len(q.items) == cap(q.items) && q.taken > len(q.items)/4 {
		q.items, q.taken = append(q.items[:0], q.waiting()...), 0
	}
	waiting := q.waiting()
	at := len(waiting)
	if at > 0 && waiting[at-1].abortAt > h.abortAt {
		at = sort.Search(at, func(i int) bool { return waiting[i].abortAt > h.abortAt })
	}
	q.items = slices.Insert(q.items, q.taken+at, h)
}

// takeUntil returns those that are due by then. They are valid until the next add.
func (q *heldQueue) takeUntil(until time.Duration) []held {
	first := q.taken
	for q.taken < len(q.items) && q.items[q.taken].abortAt <= until {
		q.taken++
	}
	return q.items[first:q.taken]
}
