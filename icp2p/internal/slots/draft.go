package slots

import (
	"maps"

	"github.com/slotcast/slotcast/broadcast"
)

// An Edit is one step in the life of an Outbox: aborts, and then additions.
type Edit struct {
	Abort []broadcast.ID
	// Linger, if it is positive, only makes those aborts due so long after Now.
	Linger, Now Time
	// Expire makes the aborts that are due at Now.
	Expire bool

	// Add also takes back a delayed abort, and widens an audience.
	Add []Message
	// Resend makes each of Add a new version, even if it is held already.
	Resend bool
	// Refuse, unless it is nil, is told of each of Add that does not fit, which
	// is left out. Otherwise one of those fails the whole edit.
	Refuse func(*Message, error)
}

// A Draft collects edits that are known to fit an Outbox, so that they can be
// written to disk before they take effect. The Outbox must not change while a
// draft is in use.
type Draft struct {
	outbox   *Outbox
	changes  map[broadcast.ID]drafted
	order    []broadcast.ID
	messages int
	bytes    int64
}

type drafted struct {
	*Message      // nil for an abort
	anew     bool // it is not the version that the Outbox may hold
}

// Draft returns an empty draft.
func (o *Outbox) Draft() *Draft {
	return &Draft{outbox: o, changes: map[broadcast.ID]drafted{}, messages: o.Len(), bytes: o.bytes}
}

// A trial is an edit that has yet to become part of its draft.
type trial struct {
	Draft
	base *Draft
}

// Try drafts an edit, or else nothing of it.
func (d *Draft) Try(e *Edit) error {
	t := trial{*d, d}
	t.changes = make(map[broadcast.ID]drafted, len(e.Abort)+len(e.Add))
	if e.Expire {
		t.expire(e.Now)
	}
	for _, id := range e.Abort {
		t.abort(id, e)
	}
	for i := range e.Add {
		if err := t.add(e.Add[i], e); err != nil && e.Refuse == nil {
			return err
		} else if err != nil {
			e.Refuse(&e.Add[i], err)
		}
	}
	maps.Copy(d.changes, t.changes)
	d.order, d.messages, d.bytes = t.order, t.messages, t.bytes
	return nil
}

func (d *Draft) find(id broadcast.ID) drafted {
	if m, changed := d.changes[id]; changed {
		return m
	}
	if s := d.outbox.byID.get(id); s != nil {
		return drafted{Message: &s.Message}
	}
	return drafted{}
}

func (t *trial) find(id broadcast.ID) drafted {
	if m, changed := t.changes[id]; changed {
		return m
	}
	return t.base.find(id)
}

// after returns the size of the table if m takes the place of what has its ID.
func (t *trial) after(id broadcast.ID, m *Message) (messages int, bytes int64) {
	old, messages := t.find(id), t.messages
	if old.Message != nil {
		messages--
	}
	if m != nil {
		messages++
	}
	return messages, t.bytes - old.weight() + m.weight()
}

func (t *trial) set(id broadcast.ID, m drafted) {
	t.messages, t.bytes = t.after(id, m.Message)
	t.changes[id], t.order = m, append(t.order, id)
}

func (t *trial) expire(now Time) {
	for held := range t.outbox.All() {
		if held.Linger == 0 {
			continue
		}
		if m := t.find(held.ID); m.Message != nil && m.Linger > 0 && m.Due <= now {
			t.set(held.ID, drafted{})
		}
	}
}

func (t *trial) abort(id broadcast.ID, e *Edit) {
	switch old := t.find(id); {
	case old.Message == nil:
	case e.Linger <= 0:
		t.set(id, drafted{})
	case old.Linger == 0 || e.Now+e.Linger < old.Due:
		m := *old.Message
		m.Linger, m.Due = e.Linger, e.Now+e.Linger
		t.set(id, drafted{&m, old.anew})
	}
}

func (t *trial) add(m Message, e *Edit) (err error) {
	if old := t.find(m.ID); old.Message != nil {
		if m.To, err = join(m.To, old.To); err != nil {
			return err
		}
	}
	if err := t.outbox.fits(t.after(m.ID, &m)); err != nil {
		return err
	}
	// An abort in this same edit was never in effect, unless somebody has to
	// hear of it because the audience is narrower now.
	before := t.base.find(m.ID)
	anew := e.Resend || before.anew || before.Message == nil || !m.reaches(before.To)
	t.set(m.ID, drafted{&m, anew})
	return nil
}

// An Outcome is what a draft comes to. Its parts fit the Outbox in this order.
type Outcome struct {
	Abort  []broadcast.ID // of messages that it holds
	Revise []*Message
	Add    []*Message // which are new to it by then
}

// Net ends the draft.
func (d *Draft) Net() (net Outcome) {
	for _, id := range d.order {
		m, changed := d.changes[id]
		delete(d.changes, id)
		held := d.outbox.byID.get(id)
		if held != nil && changed && (m.Message == nil || m.anew) {
			net.Abort, held = append(net.Abort, id), nil
		}
		switch {
		case m.Message == nil:
		case held == nil:
			net.Add = append(net.Add, m.Message)
		case m.Due != held.Due || !sameAudience(m.To, held.To):
			net.Revise = append(net.Revise, m.Message)
		}
	}
	return net
}
