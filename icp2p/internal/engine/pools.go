package engine

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Restore adds a message that was in the validated pool before a restart. The
// delay of its abort, if it has one, begins anew.
func (e *Engine) Restore(m *slots.Message) error {
	if e.config.Ordered && len(m.Label) < wire.StampBytes {
		return fmt.Errorf("its message %v has no stamp", m.ID)
	}
	if m.Linger > 0 {
		m.Due = e.now + m.Linger
	}
	if len(m.Body) > e.config.Send.MessageBytes || e.outbox.Add(m) != nil {
		return fmt.Errorf("it holds more than the limits allow: %v", e.config.Send)
	}
	e.watchExpiry(m)
	return nil
}

// Broadcast is Apply for one addition, without the cost of a draft.
func (e *Engine) Broadcast(m *slots.Message) error {
	e.stamp(m)
	switch {
	case e.closed:
		return broadcast.ErrClosed
	case e.outbox.Holds(m.ID):
		e.inbox.Added(m)
		return e.Apply(&slots.Edit{Add: []slots.Message{*m}, Now: e.now})
	default:
		m.BeginLifetime(e.now)
		return e.add(m)
	}
}

// Abort is Apply for one abort, without the cost of a draft.
func (e *Engine) Abort(id broadcast.ID) error {
	if e.closed {
		return broadcast.ErrClosed
	}
	e.abort(id)
	return nil
}

// Apply makes an edit of the validated pool, or else nothing of it.
func (e *Engine) Apply(edit *slots.Edit) error {
	net, errs := e.Draft([]*slots.Edit{edit})
	e.Enact(net)
	return errs[0]
}

// Draft returns what these edits come to, and the error of each that is left out.
// It changes no pool, so the caller can write the outcome to disk first. Until it
// has passed that to Enact or dropped it, it must make no other edit. On an ordered
// client it stamps the edits' messages, as Broadcast does.
func (e *Engine) Draft(edits []*slots.Edit) (net slots.Outcome, errs []error) {
	draft, errs := e.outbox.Draft(), make([]error, len(edits))
	for i, edit := range edits {
		for j := range edit.Add {
			e.stamp(&edit.Add[j])
		}
		errs[i] = broadcast.ErrClosed
		if !e.closed {
			errs[i] = draft.Try(edit)
		}
	}
	return draft.Net(), errs
}

// Enact makes the changes of a draft.
func (e *Engine) Enact(net slots.Outcome) {
	for _, id := range net.Abort {
		e.abort(id)
	}
	for _, m := range net.Revise {
		e.outbox.Revise(m)
		e.watchExpiry(m)
	}
	for _, m := range net.Resend {
		e.resend(m)
	}
	for _, m := range net.Add {
		_ = e.add(m) // The draft has made sure that it fits.
	}
}

// add moves a message over if it is in the unvalidated pool.
func (e *Engine) add(m *slots.Message) (err error) {
	switch {
	case e.mayRelay(len(m.Body)):
		err = e.relaying.add(m)
	case e.inbox.PassesOn(m):
		err = e.outbox.PassOn(m)
	default:
		err = e.outbox.Add(m)
	}
	if err == nil {
		e.inbox.Added(m)
		e.watchExpiry(m)
	}
	return err
}

func (e *Engine) resend(m *slots.Message) {
	if e.mayRelay(len(m.Body)) {
		e.relaying.resend(m)
	} else {
		e.outbox.Resend(m.ID)
	}
	e.inbox.Added(m)
	e.lag()
}

func (e *Engine) abort(id broadcast.ID) {
	size, held := e.outbox.Abort(id)
	if !held {
		return
	}
	if e.mayRelay(size) {
		e.relaying.hub.Aborted(id)
		e.relaying.plan()
	}
	e.lag()
}

// Take removes the next message from the unvalidated pool, going round the peers.
func (e *Engine) Take() (broadcast.Delivery, bool) {
	e.windowMoved()
	return e.inbox.Take()
}

// List returns the unvalidated pool to the client, and leaves the messages in it.
func (e *Engine) List() []broadcast.Delivery {
	e.inbox.DropHidden()
	return e.inbox.Pool()
}

// Discard removes a message from the unvalidated pool, or keeps it from entering.
func (e *Engine) Discard(id broadcast.ID) {
	e.windowMoved()
	e.inbox.Discard(id)
}

// Redeliver undoes Take and Discard. It reports whether any peer has the message.
func (e *Engine) Redeliver(id broadcast.ID) bool { return e.inbox.Refetch(id) }

// Validated returns the validated pool. The caller only reads it.
func (e *Engine) Validated() *slots.Outbox { return e.outbox }

// Unvalidated returns the unvalidated pool. The caller only reads it.
func (e *Engine) Unvalidated() *slots.Inbox { return e.inbox }
