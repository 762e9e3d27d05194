package icp2p

import (
	"math"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// expiryInterval separates two rounds of delayed aborts, each of which walks the
// validated pool and writes to disk. It is the most that one comes late.
const expiryInterval = 100 * time.Millisecond

// An expiry makes a client's delayed aborts. The times are in the messages, so
// all that it keeps is a timer. It is under the client's lock.
type expiry struct {
	client *Client
	timer  *time.Timer
	due    slots.Time // of the timer; zero if that is not set
	rested slots.Time // no round begins before
}

// watch sees that there is a round when m is due, if it ever is.
func (e *expiry) watch(m *slots.Message) {
	due := max(m.Due, e.rested)
	if m.Linger == 0 || e.due != 0 && e.due <= due || e.client.closed {
		return
	}
	e.stop()
	e.due, e.timer = due, time.AfterFunc(due-e.client.now(), e.run)
}

// watchAll is watch for the whole pool.
func (e *expiry) watchAll() {
	e.stop()
	first := slots.Message{Due: math.MaxInt64}
	for m := range e.client.outbox.All() {
		if m.Linger > 0 && m.Due < first.Due {
			first = *m
		}
	}
	e.watch(&first)
}

func (e *expiry) stop() {
	if e.due != 0 {
		e.timer.Stop()
		e.due = 0
	}
}

// run takes the lock. What the disk refuses stays due for the next round.
func (e *expiry) run() {
	c := e.client
	_ = c.refusals.count(c.commit(&slots.Edit{Expire: true}, nil))
	c.mu.Lock()
	defer c.mu.Unlock()
	e.rested = c.now() + expiryInterval
	e.watchAll()
}
