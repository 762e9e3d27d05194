package icp2p

import (
	"context"
	"iter"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
)

// Receive takes the next message out of the unvalidated pool, going round the
// peers. A message is delivered once, however many members broadcast it, for
// as long as any of them keeps it; ClientConfig.PerSender changes that. A client
// that is slow to receive costs no memory beyond the pool, and misses only what
// is aborted meanwhile.
//
// Once ctx has ended, Receive returns its error and takes nothing, even if
// messages are waiting.
func (c *Client) Receive(ctx context.Context) (Delivery, error) {
	for {
		var d Delivery
		ok, err := false, ctx.Err()
		c.engine.Do(func(e *engine.Engine) {
			if e.Closed() {
				err = ErrClosed
			} else if err == nil {
				d, ok = e.Take()
			}
			if e.Unvalidated().Pooled() > 0 {
				c.poolChanged.Raise() // for another goroutine that waits here
			}
		})
		if ok || err != nil {
			return d, err
		}
		select {
		case <-c.poolChanged:
		case <-c.done:
		case <-ctx.Done():
			return Delivery{}, ctx.Err()
		}
	}
}

// Deliveries is Receive as a channel, for a select beside timers. Every call
// returns the same one, which is closed when the client is. The next message
// has left the unvalidated pool while it waits there, so it is delivered even if
// it is aborted or discarded meanwhile.
func (c *Client) Deliveries() <-chan Delivery { return c.deliveries() }

func (c *Client) startDeliveries() <-chan Delivery {
	out := make(chan Delivery)
	go func() {
		defer close(out)
		for {
			d, err := c.Receive(context.Background())
			if err != nil {
				return
			}
			select {
			case out <- d:
			case <-c.done:
				return
			}
		}
	}()
	return out
}

// Redeliver asks again for a message that was received or discarded. It is
// then like a new one: the bouncer is asked, and only if that wants it is it
// downloaded and delivered. The result says whether any peer still advertises it.
// On an Ordered client it does nothing, and returns false.
func (c *Client) Redeliver(id ID) (advertised bool) {
	c.engine.Do(func(e *engine.Engine) { advertised = e.Redeliver(id) })
	return advertised
}

// Unvalidated yields the unvalidated pool as it is when the loop starts, one
// message from each peer at a time. The messages stay in the pool.
func (c *Client) Unvalidated() iter.Seq[Delivery] {
	return func(yield func(Delivery) bool) {
		var pool []Delivery
		c.engine.Do(func(e *engine.Engine) { pool = e.List() })
		for i := 0; i < len(pool) && yield(pool[i]); {
			i++
		}
	}
}
