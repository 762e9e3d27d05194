package mockclient

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
)

// maxBatch bounds the calls to a durable backend that are made together, and
// the relays that wait for their turn.
const maxBatch = 512

// An outgoing message is the node's own, or a copy that it relays.
type outgoing struct {
	header
	message broadcast.Message
	// class is zero for a copy.
	class int

	id       broadcast.ID
	accepted bool
}

// An outbox makes the calls to the backend for one goroutine.
type outbox struct {
	client *Client
	start  time.Time
	// held has a queue for each class.
	held []heldQueue
}

func (o *outbox) now() time.Duration { return time.Since(o.start) }

// hold queues an abort.
func (o *outbox) hold(class int, h held) {
	for class >= len(o.held) {
		o.held = append(o.held, heldQueue{})
	}
	o.held[class].add(h)
}

// nextAbort reports false if no abort is waiting.
func (o *outbox) nextAbort() (at time.Duration, ok bool) {
	for class := range o.held {
		if waiting := o.held[class].waiting(); len(waiting) > 0 && (!ok || waiting[0].abortAt < at) {
			at, ok = waiting[0].abortAt, true
		}
	}
	return at, ok
}

// abortUntil makes the aborts that are due by the given time.
func (o *outbox) abortUntil(until time.Duration) error {
	for class := range o.held {
		due := o.held[class].takeUntil(until)
		if len(due) == 0 {
			continue
		}
		if err := o.each(len(due), func(i int) error { return o.abort(due[i]) }); err != nil {
			return err
		}
	}
	return nil
}

func (o *outbox) abort(h held) error {
	if h.own {
		if err := o.client.record(journal.Aborted, h.seq); err != nil {
			return err
		}
	}
	if err := o.client.config.Backend.Abort(h.id); err != nil {
		return fmt.Errorf("abort: %w", err)
	}
	return nil
}

// send offers a batch, and queues the aborts of what the backend accepts.
func (o *outbox) send(batch []outgoing) error {
	c := o.client
	if err := o.each(len(batch), func(i int) error { return o.offer(&batch[i]) }); err != nil {
		return err
	}
	for i := range batch {
		m := &batch[i]
		own := m.sender == c.config.Node
		switch {
		case m.accepted && m.abortAt > 0:
			o.hold(m.class, held{abortAt: m.abortAt, id: m.id, seq: m.seq, own: own})
		case m.accepted && m.ofRound:
			c.copies[m.sender].add(m.round, m.id)
		case m.accepted && own:
			c.owed.add(m.sender, m.seq)
		case !m.accepted && !own:
			c.refusedRelays.Add(1)
		}
	}
	clear(batch)
	return nil
}

func (o *outbox) offer(m *outgoing) error {
	c := o.client
	if m.sender != c.config.Node {
		return o.broadcast(m)
	}
	now := time.Now()
	c.offered.Add(1)
	c.offeredBytes.Add(int64(len(m.message.Body)))
	err := c.journal.Append(journal.Record{
		Kind: journal.Offered, Time: now.UnixNano(), Late: now.Sub(o.start) - m.at,
		Sender: m.sender, Seq: m.seq, Size: len(m.message.Body), Class: uint8(m.class),
	})
	if err != nil {
		return err
	}
	if err := o.broadcast(m); err != nil {
		return err
	}
	if !m.accepted {
		return c.record(journal.Refused, m.seq)
	}
	c.accepted.Add(1)
	return c.record(journal.Accepted, m.seq)
}

// broadcast takes a refusal for a finding, and any other error for a failure.
func (o *outbox) broadcast(m *outgoing) (err error) {
	m.id, err = o.client.config.Backend.Broadcast(m.message)
	m.accepted = err == nil
	if err != nil && !errors.Is(err, broadcast.ErrFull) && !errors.Is(err, broadcast.ErrTooLarge) {
		return fmt.Errorf("broadcast: %w", err)
	}
	return nil
}

// each makes n calls to the backend: in order, or together if it is durable.
func (o *outbox) each(n int, call func(i int) error) error {
	if n > 1 && o.client.config.Durable {
		var group errgroup.Group
		group.SetLimit(maxBatch)
		for i := range n {
			group.Go(func() error { return call(i) })
		}
		return group.Wait()
	}
	for i := range n {
		if err := call(i); err != nil {
			return err
		}
	}
	return nil
}
