package icp2p

import (
	"context"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/store"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Client is one protocol's view of a node: a validated pool that it fills
// and the peers mirror, and an unvalidated pool that the peers fill. Its
// methods are safe for concurrent use, and none of them waits for a peer,
// other than Receive and Drive.
type Client struct {
	config wire.Client
	index  int // in the node's hello

	done        chan struct{}
	poolChanged signal
	wake        signal // for Drive
	driven      atomic.Bool
	refusals    refusals
	bouncer     *bouncer // nil if every message is wanted
	disk        *disk    // nil if the validated pool is in memory only
	relaying    *relaying

	mu              sync.Mutex
	outbox          *slots.Outbox
	inbox           *slots.Inbox
	mirrors         map[Key]*slots.Mirror
	channels        map[Key]*channel
	bookmarks       map[Key]slots.Bookmark // of every peer that has had a channel closed
	updatesSent     uint64
	updatesReceived uint64
	closed          bool
}

var _ broadcast.Broadcaster = (*Client)(nil)

func newClient(self Key, link *uplink.Uplink, index int, resolved wire.Client, config ClientConfig) (*Client, error) {
	c := &Client{
		config:      resolved,
		index:       index,
		done:        make(chan struct{}),
		poolChanged: newSignal(),
		wake:        newSignal(),
		outbox:      slots.NewOutbox(resolved.Send),
		mirrors:     map[Key]*slots.Mirror{},
		channels:    map[Key]*channel{},
		bookmarks:   map[Key]slots.Bookmark{},
	}
	if config.PoolPath != "" {
		file, err := store.Open(config.PoolPath, store.Owner{Key: self, Client: config.Name}, c.restore)
		if err != nil {
			return nil, err
		}
		c.disk = startDisk(c, file)
	}
	hooks := slots.InboxHooks{Holds: c.outbox.Holds, PoolChanged: c.poolChanged.raise}
	if config.Bouncer != nil {
		c.bouncer = newBouncer(c, config.Bouncer)
		hooks.Questions = c.bouncer.wake.raise
	}
	c.inbox = slots.NewInbox(resolved.Accept, hooks)
	c.relaying = newRelaying(c, self, link)
	if c.bouncer != nil {
		go c.bouncer.run()
	}
	return c, nil
}

func (c *Client) restore(m *slots.Message) error {
	if len(m.Body) > c.config.Send.MessageBytes || c.outbox.Add(m) != nil {
		return fmt.Errorf("it holds more than the limits allow: %v", c.config.Send)
	}
	return nil
}

// Broadcast adds m to the validated pool, from where every member gets it
// unless it is aborted first. The client keeps m's slices, so the caller must
// not change them. Broadcasting a message that is in the pool already only
// returns its ID; one that is in the unvalidated pool moves over.
//
// With a PoolPath, Broadcast returns once m is on disk, and no peer hears of m
// before that. Concurrent calls share a write.
//
// The error is ErrTooLarge, ErrFull, ErrClosed or one of the disk, and the
// pool is then unchanged.
func (c *Client) Broadcast(m Message) (ID, error) {
	hashed, err := slots.NewMessage(m, c.config.Send)
	switch {
	case err != nil:
	case c.disk != nil:
		err = c.disk.commit(nil, []slots.Message{hashed})
	default:
		err = c.locked(func() error { return c.add(&hashed) })
	}
	if err != nil {
		return ID{}, c.refusals.count(err)
	}
	return hashed.ID, nil
}

// Abort removes a message from the validated pool, if it is there. Sends under
// way are cut short, and peers drop the message unless another member
// advertises it. With a PoolPath, Abort returns once that is on disk.
func (c *Client) Abort(id ID) error {
	if c.disk != nil {
		return c.refusals.count(c.disk.commit([]ID{id}, nil))
	}
	return c.locked(func() error {
		c.relaying.hub.Abort(id)
		return nil
	})
}

// locked runs f under the lock, unless the client is closed.
func (c *Client) locked(f func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return ErrClosed
	}
	return f()
}

func (c *Client) add(m *slots.Message) error {
	err := c.relaying.add(m)
	if err == nil {
		c.inbox.Discard(m.ID)
	}
	return err
}

// Receive takes the next message out of the unvalidated pool, going round the
// peers. A message is delivered once, however many members broadcast it, for
// as long as any of them keeps it. A client that is slow to receive costs no
// memory beyond the pool, and misses only what is aborted meanwhile.
//
// Once ctx has ended, Receive returns its error and takes nothing, even if
// messages are waiting.
func (c *Client) Receive(ctx context.Context) (Delivery, error) {
	for {
		var d Delivery
		var ok bool
		err := c.locked(func() error {
			err := ctx.Err()
			if err == nil {
				d, ok = c.inbox.Take()
			}
			if c.inbox.Pooled() > 0 {
				c.poolChanged.raise() // for another goroutine that waits here
			}
			return err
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

// Redeliver asks again for a message that was received or discarded. It goes
// past the bouncer and is downloaded anew. The result says whether any peer
// still advertises it.
func (c *Client) Redeliver(id ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.closed && c.inbox.Refetch(id)
}

// Validated yields the validated pool as it is when the loop starts, oldest
// first. After a restart, that is what the PoolPath held.
func (c *Client) Validated() iter.Seq2[ID, Message] {
	return func(yield func(ID, Message) bool) {
		c.mu.Lock()
		pool := make([]slots.Message, 0, c.outbox.Len())
		for m := range c.outbox.All() {
			pool = append(pool, *m)
		}
		c.mu.Unlock()
		for i := len(pool) - 1; i >= 0 && yield(pool[i].ID, pool[i].Message); {
			i--
		}
	}
}

// Unvalidated yields the unvalidated pool as it is when the loop starts, one
// message from each peer in turn. The messages stay in the pool.
func (c *Client) Unvalidated() iter.Seq[Delivery] {
	return func(yield func(Delivery) bool) {
		c.mu.Lock()
		pool := c.inbox.Pool()
		c.mu.Unlock()
		for i := 0; i < len(pool) && yield(pool[i]); {
			i++
		}
	}
}

// Close ends this client and releases its PoolPath; the node's other clients
// go on. It stops receiving, but peers can fetch what it has broadcast until
// the node is closed. Closing twice is harmless.
func (c *Client) Close() error {
	if first := c.locked(c.shutDown) == nil; first && c.disk != nil {
		return c.disk.close()
	}
	return nil
}

func (c *Client) shutDown() error {
	c.closed = true
	close(c.done)
	for key, mirror := range c.mirrors {
		mirror.Remove()
		delete(c.mirrors, key)
	}
	return nil
}
