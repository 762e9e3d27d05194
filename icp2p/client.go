package icp2p

import (
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/locked"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/store"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Client is one protocol's view of a node: a validated pool that it fills
// and the peers mirror, and an unvalidated pool that the peers fill. Its
// methods are safe for concurrent use, and none of them waits for a peer,
// other than Receive, Drive and Request.
type Client struct {
	config wire.Client
	index  int // in the node's hello
	node   *Node
	engine *locked.Engine

	done        chan struct{}
	poolChanged locked.Signal
	wake        locked.Signal // for Drive
	driven      atomic.Bool
	refusals    refusals
	disk        *disk          // nil if the validated pool is in memory only
	calls       *calls.Service // nil without Requests
	deliveries  func() <-chan Delivery
	choosing    sync.Mutex // held from a call of AbortIf until its aborts are made
}

var _ broadcast.Broadcaster = (*Client)(nil)

func newClient(n *Node, index int, resolved wire.Client, config ClientConfig) (*Client, error) {
	c := &Client{
		config:      resolved,
		index:       index,
		node:        n,
		done:        make(chan struct{}),
		poolChanged: locked.NewSignal(),
		wake:        locked.NewSignal(),
	}
	c.deliveries = sync.OnceValue(c.startDeliveries)
	hooks := engine.Hooks{
		PoolChanged: c.poolChanged.Raise,
		Expire:      func() { go c.expire() },
		Code:        func(plan *relay.PendingPlan) { go c.publish(plan) },
	}
	asked := locked.NewSignal()
	if config.Bouncer != nil {
		hooks.Questions = asked.Raise
	}
	e := engine.New(engine.Config{
		Self: n.key, Send: resolved.Send, Accept: resolved.Accept, Followers: resolved.Followers, PerSender: config.PerSender,
		Ordered: config.Ordered, Run: rand.Uint64(),
		Receipts: true, Relays: n.relays, UplinkRate: n.uplink.Rate, BodyBytes: n.loadOn(index),
	}, hooks)
	if config.PoolPath != "" {
		file, err := store.Open(config.PoolPath, store.Owner{Key: n.key, Client: config.Name, Ordered: config.Ordered}, e.Restore)
		if err != nil {
			return nil, err
		}
		e.Restored()
		c.disk = startDisk(c, file)
	}
	if config.Requests != nil {
		c.calls = calls.NewService(resolved.Calls, config.Requests.Handler, n.log.With("client", config.Name))
	}
	c.engine = locked.New(e)
	c.engine.Do(func(*engine.Engine) {}) // sets the timer for the delayed aborts that were on disk
	if config.Bouncer != nil {
		go c.runBouncer(config.Bouncer, asked)
	}
	return c, nil
}

// publish codes a body that goes in shards, and sends its plan.
func (c *Client) publish(plan *relay.PendingPlan) {
	plan.Code()
	c.engine.Do(func(e *engine.Engine) { e.Publish(plan) })
}

// Broadcast adds m to the validated pool, from where every member gets it, or
// each of m.To, unless it is aborted first. The client keeps m's slices, so the
// caller must not change them. A message that is in the unvalidated pool moves
// over. One that is in the validated pool already is not sent again, but m.To
// joins its addressees, and m.Lifetime takes the place of what was left of its
// own. After an abort it is a new message to every peer. On an Ordered client it
// always is.
//
// With a PoolPath, Broadcast returns once m is on disk, and no peer hears of m
// before that. Concurrent calls share a write.
//
// The error is ErrTooLarge, ErrFull, ErrClosed, one of the disk or one that names
// a negative Lifetime, and the pool is then unchanged.
func (c *Client) Broadcast(m Message) (ID, error) {
	if err := checkLifetime(m.Lifetime); err != nil {
		return ID{}, err
	}
	hashed, err := c.hash(m)
	switch {
	case err != nil:
	case c.disk != nil:
		edit := slots.Edit{Add: []slots.Message{hashed}}
		err = c.commit(&edit, nil)
		hashed.ID = edit.Add[0].ID // which a stamp changes
	default:
		c.engine.Do(func(e *engine.Engine) { err = e.Broadcast(&hashed) })
	}
	if err != nil {
		return ID{}, c.refusals.count(err)
	}
	return hashed.ID, nil
}

// Abort removes a message from the validated pool, if it is there. Sends under
// way are cut short, and peers drop the message unless another member
// advertises it. A message that has not left yet never will, so see
// Changes.AbortAfter for one that peers may still need. With a PoolPath, Abort
// returns once that is on disk.
func (c *Client) Abort(id ID) (err error) {
	if c.disk != nil {
		return c.refusals.count(c.commit(&slots.Edit{Abort: []ID{id}}, nil))
	}
	c.engine.Do(func(e *engine.Engine) { err = e.Abort(id) })
	return err
}

// Validated yields the validated pool as it is when the loop starts, oldest
// first. After a restart, that is what the PoolPath held. The file keeps a
// Lifetime as a delayed abort, so it begins anew then, and reads as zero here.
func (c *Client) Validated() iter.Seq2[ID, Message] {
	return func(yield func(ID, Message) bool) {
		var pool []slots.Message
		c.engine.Do(func(e *engine.Engine) {
			pool = make([]slots.Message, 0, e.Validated().Len())
			for m := range e.Validated().All() {
				pool = append(pool, *m)
			}
		})
		for i := len(pool) - 1; i >= 0 && yield(pool[i].ID, c.asAdded(&pool[i])); {
			i--
		}
	}
}

// Usage says how full a validated pool is.
type Usage struct {
	// Slots and Bytes are in use, also by messages whose abort is put off.
	Slots int
	Bytes int64
	// Limits are the client's, with the defaults filled in.
	Limits Limits
}

// Usage returns how full the validated pool is.
func (c *Client) Usage() Usage {
	u := Usage{Limits: Limits(c.config.Send)}
	c.engine.Do(func(e *engine.Engine) { u.Slots, u.Bytes = e.Validated().Len(), e.Validated().Bytes() })
	return u
}

// forgetAllBut drops what is known of former members, whose connections have ended.
func (c *Client) forgetAllBut(peers []Member) {
	c.engine.Do(func(e *engine.Engine) {
		for _, key := range e.Peers() {
			if !slices.ContainsFunc(peers, func(m Member) bool { return m.Key == key }) {
				e.Forget(key)
				c.calls.Forget(key)
			}
		}
	})
}

// Close ends this client and releases its PoolPath; the node's other clients
// go on. It stops receiving and answering, but peers can fetch what it has
// broadcast until the node is closed. Closing twice is harmless.
func (c *Client) Close() error {
	first := false
	c.engine.Do(func(e *engine.Engine) {
		first = !e.Closed()
		if first {
			e.Close()
			close(c.done)
			c.calls.Close()
		}
	})
	if first && c.disk != nil {
		return c.disk.close()
	}
	return nil
}

func (c *Client) closed() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}
