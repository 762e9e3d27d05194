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

	// Add also takes back a delayed abort, and widens an audience. Lifetimes begin at Now.
	Add []Message
	// Resend gives those of Add that are held already a new version.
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
	anew     bool // it takes the place of what the Outbox may hold with its ID
	resent   bool
}

// Draft returns an empty draft.
func (o *Outbox) Draft() *Draft {
	return &Draft{outbox: o, changes: map[broadcast.ID]drafted{}, messages: o.Len(), bytes: o.bytes}
}

// An attempt is an edit that has yet to become part of its draft.
type attempt struct {
	Draft
	base *Draft
}

// Try drafts an edit, or else nothing of it.
func (d *Draft) Try(e *Edit) error {
	a := attempt{*d, d}
	a.changes = make(map[broadcast.ID]drafted, len(e.Abort)+len(e.Add))
	if e.Expire {
		a.expire(e.Now)
	}
	for _, id := range e.Abort {
		a.abort(id, e)
	}
	for i := range e.Add {
		if err := a.add(e.Add[i], e); err != nil && e.Refuse == nil {
			return err
		} else if err != nil {
			e.Refuse(&e.Add[i], err)
		}
	}
	maps.Copy(d.changes, a.changes)
	d.order, d.messages, d.bytes = a.order, a.messages, a.bytes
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

func (a *attempt) find(id broadcast.ID) drafted {
	if m, changed := a.changes[id]; changed {
		return m
	}
	return a.base.find(id)
}

// after returns the size of the table if m takes the place of what has its ID.
func (a *attempt) after(id broadcast.ID, m *Message) (messages int, bytes int64) {
	old, messages := a.find(id), a.messages
	if old.Message != nil {
		messages--
	}
	if m != nil {
		messages++
	}
	return messages, a.bytes - old.weight() + m.weight()
}

func (a *attempt) set(id broadcast.ID, m drafted) {
	a.messages, a.bytes = a.after(id, m.Message)
	a.changes[id], a.order = m, append(a.order, id)
}

func (a *attempt) expire(now Time) {
	for held := range a.outbox.All() {
		if held.Linger == 0 {
			continue
		}
		if m := a.find(held.ID); m.Message != nil && m.Linger > 0 && m.Due <= now {
			a.set(held.ID, drafted{})
		}
	}
}

func (a *attempt) abort(id broadcast.ID, e *Edit) {
	switch old := a.find(id); {
	case old.Message == nil:
	case e.Linger <= 0:
		a.set(id, drafted{})
	case old.Linger == 0 || e.Now+e.Linger < old.Due:
		m := *old.Message
		m.Linger, m.Due = e.Linger, e.Now+e.Linger
		a.set(id, drafted{&m, old.anew, old.resent})
	}
}

func (a *attempt) add(m Message, e *Edit) (err error) {
	m.BeginLifetime(e.Now)
	if old := a.find(m.ID); old.Message != nil {
		if m.To, err = join(m.To, old.To); err != nil {
			return err
		}
	}
	if err := a.outbox.fits(a.after(m.ID, &m)); err != nil {
		return err
	}
	// An abort in this same edit was never in effect, unless somebody has to
	// hear of it because the audience is narrower now.
	before := a.base.find(m.ID)
	anew := before.anew || before.Message == nil || !m.reaches(before.To)
	a.set(m.ID, drafted{&m, anew, e.Resend || before.resent})
	return nil
}

// An Outcome is what a draft comes to. Its parts fit the Outbox in this order.
type Outcome struct {
	Abort  []broadcast.ID // of messages that it holds
	Revise []*Message
	Resend []*Message // which changes nothing on disk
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
		case m.Due != held.Due || m.Lifetime != held.Lifetime || !sameAudience(m.To, held.To):
			net.Revise = append(net.Revise, m.Message)
		}
		if held != nil && m.resent {
			net.Resend = append(net.Resend, m.Message)
		}
	}
	return net
}
