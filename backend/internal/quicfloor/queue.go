package quicfloor

import "sync"

// A queue holds the bodies that wait for one peer.
type queue struct {
	// filled has a token whenever there may be something to take.
	filled chan struct{}

	mu     sync.Mutex
	bodies [][]byte
	// bytes covers the waiting bodies and those taken but not yet settled.
	bytes int
}

func newQueue() *queue { return &queue{filled: make(chan struct{}, 1)} }

// push reports whether there was room.
func (q *queue) push(body []byte) bool {
	q.mu.Lock()
	if q.bytes >= maxQueueBytes {
		q.mu.Unlock()
		return false
	}
	q.bytes += len(body) + queueEntryBytes
	q.bodies = append(q.bodies, body)
	first := len(q.bodies) == 1
	q.mu.Unlock()
	if first {
		select {
		case q.filled <- struct{}{}:
		default:
		}
	}
	return true
}

// take returns all that waits, in exchange for an empty slice to fill next.
func (q *queue) take(spare [][]byte) [][]byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	bodies := q.bodies
	q.bodies = spare
	return bodies
}

// settle frees the room of bodies that were taken, and empties their slice.
func (q *queue) settle(bodies [][]byte) [][]byte {
	bytes := len(bodies) * queueEntryBytes
	for _, body := range bodies {
		bytes += len(body)
	}
	clear(bodies)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes -= bytes
	return bodies[:0]
}
