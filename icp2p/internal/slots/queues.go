package slots

import "container/list"

// A fifo is a queue of slot numbers, in a ring that grows on use.
type fifo struct {
	ring       []uint32 // its length is a power of two
	head, size int
}

func (q *fifo) len() int { return q.size }

func (q *fifo) front() uint32 { return q.ring[q.head] }

func (q *fifo) push(v uint32) {
	if q.size == len(q.ring) {
		ring := make([]uint32, max(16, 2*q.size))
		copy(ring[copy(ring, q.ring[q.head:]):], q.ring[:q.head])
		q.ring, q.head = ring, 0
	}
	q.ring[(q.head+q.size)&(len(q.ring)-1)] = v
	q.size++
}

func (q *fifo) pop() (uint32, bool) {
	if q.size == 0 {
		return 0, false
	}
	v := q.front()
	q.head, q.size = (q.head+1)&(len(q.ring)-1), q.size-1
	return v, true
}

// A queue is a list of claims that any of them can leave at once. A claim is
// in at most one.
type queue struct {
	front, back *claim
	len         int
}

// join moves c to the back of q, or out of its queue if q is nil. A claim
// that is in q already keeps its place.
func (c *claim) join(q *queue) {
	if c.queue == q {
		return
	}
	if old := c.queue; old != nil {
		old.len--
		if c.ahead != nil {
			c.ahead.behind = c.behind
		} else {
			old.front = c.behind
		}
		if c.behind != nil {
			c.behind.ahead = c.ahead
		} else {
			old.back = c.ahead
		}
	}
	c.queue, c.ahead, c.behind = q, nil, nil
	if q == nil {
		return
	}
	q.len++
	c.ahead = q.back
	if q.back != nil {
		q.back.behind = c
	} else {
		q.front = c
	}
	q.back = c
}

// timers is a heap of the entries in which an advertiser waits for its turn,
// by the time that turn comes.
type timers []*entry

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].due < t[j].due }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].timer, t[j].timer = int32(i+1), int32(j+1)
}

func (t *timers) Push(e any) {
	*t = append(*t, e.(*entry))
	e.(*entry).timer = int32(len(*t))
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	e := (*t)[last]
	(*t)[last], *t, e.timer = nil, (*t)[:last], 0
	return e
}

// A ring is a list of claims that is gone through again and again.
type ring struct{ list.List }

// set puts c at the back of the ring, unless it is there, or takes it out.
func (r *ring) set(c *claim, in bool) {
	switch {
	case in && c.inRing == nil:
		c.inRing = r.PushBack(c)
	case !in && c.inRing != nil:
		r.Remove(c.inRing)
		c.inRing = nil
	}
}

// rotate moves the first claim to the back, and returns it.
func (r *ring) rotate() *claim {
	first := r.Front()
	r.MoveToBack(first)
	return first.Value.(*claim)
}
