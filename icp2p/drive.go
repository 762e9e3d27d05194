package icp2p

import (
	"context"
	"errors"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Changes are a client's actions on its pools.
type Changes struct {
	// Abort removes messages from the validated pool, before Add fills it.
	Abort []ID
	// Add puts messages in the validated pool. To validate a received message,
	// and so relay it, add its label and body.
	Add []Message
	// Discard removes messages from the unvalidated pool. They are not offered
	// again while any peer advertises them, unless Redeliver asks.
	Discard []ID
}

// IDOf returns the ID that m has on every node. Push is not part of it.
func IDOf(m Message) ID { return wire.IDOf(wire.DigestOf(m.Body), len(m.Body), m.Label) }

// Apply makes all the changes or none, with one write to disk. Otherwise it is
// like calls of Abort and Broadcast.
func (c *Client) Apply(changes Changes) error { return c.refusals.count(c.applyChanges(changes)) }

func (c *Client) applyChanges(changes Changes) error {
	add := make([]slots.Message, len(changes.Add))
	for i, m := range changes.Add {
		var err error
		if add[i], err = slots.NewMessage(m, c.config.Send); err != nil {
			return err
		}
	}
	validated := len(changes.Abort)+len(add) > 0
	if validated && c.disk != nil {
		if err := c.disk.commit(changes.Abort, add); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed && (c.disk == nil || !validated) {
		return ErrClosed
	}
	if validated && c.disk == nil {
		draft := c.outbox.Draft()
		if err := draft.Try(changes.Abort, add); err != nil {
			return err
		}
		c.enact(draft.Net())
	}
	for _, id := range changes.Discard {
		c.inbox.Discard(id)
	}
	return nil
}

// enact makes the changes of a draft. The caller holds the lock.
func (c *Client) enact(abort []ID, add []*slots.Message) {
	for _, id := range abort {
		c.relaying.hub.Abort(id)
	}
	for _, m := range add {
		_ = c.add(m) // the draft has made sure that it fits
	}
}

// Drive is the paper's update manager. It calls drive at once, whenever the
// unvalidated pool gains or loses a message, and every 200 ms, and applies the
// changes that drive returns. Changes to the validated pool lead to another
// call straight away. drive reads the pools through Validated and Unvalidated,
// and the bouncer is asked again after each call.
//
// Drive returns when ctx ends, the client is closed or Apply fails. Use either
// one call of Drive or Receive, not both.
func (c *Client) Drive(ctx context.Context, drive func() Changes) error {
	if c.driven.Swap(true) {
		return errors.New("icp2p: the client is being driven already")
	}
	defer c.driven.Store(false)
	for {
		select {
		case <-c.done:
			return ErrClosed
		default:
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		c.mu.Lock()
		before := c.outbox.Version()
		c.mu.Unlock()
		if err := c.Apply(drive()); err != nil {
			return err
		}
		c.bouncer.remind()
		c.mu.Lock()
		if c.outbox.Version() != before {
			c.wake.raise()
		}
		c.mu.Unlock()
		select {
		case <-c.poolChanged:
		case <-c.wake:
		case <-c.done:
		case <-ctx.Done():
		}
	}
}

// Wake has Drive call its function without waiting for the next tick: when the
// client has input of its own, say, or a deadline has come.
func (c *Client) Wake() { c.wake.raise() }
