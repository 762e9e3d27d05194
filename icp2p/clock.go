package icp2p

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// tickInterval paces what a client does without an event: the paper's call of
// drive(), download turns, stripes that it holds for others, and deletions that
// found no packet to share. A client that has none of those does not tick.
const tickInterval = 200 * time.Millisecond

func (c *Client) now() slots.Time { return time.Since(c.start) }

// lock and unlock go round whatever may start a download's turn or keep a
// stripe. The first tells the tables the time, and the second sees to a tick.
func (c *Client) lock() {
	c.mu.Lock()
	c.inbox.Tick(c.now())
}

func (c *Client) unlock() {
	if c.inbox.Waiting() || c.relaying.hub.Holding() {
		c.tickSoon()
	}
	c.mu.Unlock()
}

// tickSoon sees that a tick comes within tickInterval. The caller holds the lock.
func (c *Client) tickSoon() {
	if !c.ticking && len(c.channels) > 0 {
		c.ticking = true
		time.AfterFunc(tickInterval, c.tick)
	}
}

func (c *Client) tick() {
	c.lock()
	defer c.unlock()
	c.ticking = false
	c.relaying.tick()
	for _, ch := range c.channels {
		if ch.feed.Lag() > 0 {
			ch.wake.raise()
		}
	}
}

// abort removes a message from the validated pool. The caller holds the lock.
func (c *Client) abort(id ID) {
	c.relaying.hub.Abort(id)
	c.tickSoon()
}
