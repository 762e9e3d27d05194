package icp2p

import (
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Changes are a client's actions on its pools: aborts, then additions, then
// discards. They are one step, so a message that is both aborted and added stays
// as it is.
type Changes struct {
	// Abort removes messages from the validated pool, before Add fills it.
	Abort []ID
	// AbortIf, unless it is nil, is shown each message in the validated pool, and
	// those for which it returns true are aborted too. So a client can abort by
	// label, or replace the last message of a kind with the one in Add. It must
	// not change the pools. It costs one pass over the pool.
	AbortIf func(Message) bool
	// AbortAfter puts off these aborts, so that a last vote has time to leave.
	// It counts from the call, and not from the end of its write to disk.
	// Until then the messages keep their slots, and are sent like any other.
	// Adding one again takes its abort back, and of two aborts the earlier counts.
	// After a restart with a PoolPath, the delay begins anew.
	AbortAfter time.Duration

	// Add puts messages in the validated pool. To validate a received message,
	// and so rebroadcast it, add its label and body.
	Add []Message
	// Resend has those of Add that are in the pool already delivered again, as an
	// Abort and a Broadcast would, but without a moment in which they are gone.
	// A peer that is still fetching one goes on, and gets it once. The repeat of a
	// body that is under way follows within 200 ms of it, and that of a relayed one
	// waits until it should have reached everybody.
	Resend bool
	// Refused, unless it is nil, lets the other changes be made when a message in
	// Add is too large or finds the pool full. It is then called with each message
	// that was left out, and why. The first in Add get the room, and a received one
	// that is left out stays in the unvalidated pool.
	Refused func(Message, error)

	// Discard removes messages from the unvalidated pool. They are not offered
	// again while any peer advertises them, unless Redeliver asks.
	Discard []ID
}

// IDOf returns the ID that m has on every node. Only its label and body count.
// On an Ordered client it has another each time it is added.
func IDOf(m Message) ID { return wire.IDOf(wire.DigestOf(m.Body), len(m.Body), m.Label) }

// Apply makes all the changes or none, with one write to disk. Otherwise it is
// like calls of Abort and Broadcast.
func (c *Client) Apply(changes Changes) error {
	type refusal struct {
		message Message
		cause   error
	}
	var refused []refusal
	edit := slots.Edit{Abort: changes.Abort, Linger: min(changes.AbortAfter, slots.MaxLinger), Resend: changes.Resend}
	if changes.Refused != nil {
		edit.Refuse = func(m *slots.Message, err error) { refused = append(refused, refusal{c.asAdded(m), err}) }
	}
	for _, m := range changes.Add {
		if err := checkLifetime(m.Lifetime); err != nil {
			return err
		}
		switch hashed, err := c.hash(m); {
		case err == nil:
			edit.Add = append(edit.Add, hashed)
		case changes.Refused == nil:
			return c.refusals.count(err)
		default:
			refused = append(refused, refusal{m, err})
		}
	}
	if err := c.commitChosen(&edit, changes.AbortIf, changes.Discard); err != nil {
		return c.refusals.count(err)
	}
	for _, r := range refused {
		c.refusals.leftOut.Add(1)
		changes.Refused(r.message, r.cause)
	}
	return nil
}

func checkLifetime(lifetime time.Duration) error {
	if lifetime < 0 {
		return fmt.Errorf("a message's Lifetime must not be negative, and is %v", lifetime)
	}
	return nil
}

// commitChosen is commit, with the aborts that abortIf chooses. That runs
// outside the engine's lock, so that it holds up no connection.
func (c *Client) commitChosen(edit *slots.Edit, abortIf func(Message) bool, discard []ID) error {
	if abortIf != nil {
		c.choosing.Lock()
		defer c.choosing.Unlock()
		edit.Abort = slices.Clip(edit.Abort)
		for id, m := range c.Validated() {
			if abortIf(m) {
				edit.Abort = append(edit.Abort, id)
			}
		}
	}
	return c.commit(edit, discard)
}

// commit makes an edit, on disk first if there is one, and then discards.
func (c *Client) commit(edit *slots.Edit, discard []ID) (err error) {
	edit.Now = c.engine.Now()
	edits := len(edit.Abort)+len(edit.Add) > 0 || edit.Expire
	written := edits && c.disk != nil
	if written {
		if err := c.disk.commit(edit); err != nil || len(discard) == 0 {
			return err
		}
	}
	c.engine.Do(func(e *engine.Engine) {
		switch {
		case written:
		case e.Closed():
			err = ErrClosed
		case edits:
			err = e.Apply(edit)
		}
		for i := 0; i < len(discard) && err == nil; i++ {
			e.Discard(discard[i])
		}
	})
	return err
}

// expire makes the delayed aborts that are due.
func (c *Client) expire() {
	_ = c.refusals.count(c.commit(&slots.Edit{Expire: true}, nil)) // The disk reports its own failures.
	c.engine.Do((*engine.Engine).Expired)
}
