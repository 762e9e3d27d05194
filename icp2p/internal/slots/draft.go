package slots

import (
	"maps"

	"github.com/slotcast/slotcast/broadcast"
)

// A Draft collects changes that are known to fit an Outbox, so that they can
// be written to disk before they take effect. The Outbox must not change
// while a draft is in use.
type Draft struct {
	outbox   *Outbox
	changes  map[broadcast.ID]*Message // nil for an abort
	order    []broadcast.ID
	messages int
	bytes    int64
}

// Draft returns an empty draft.
func (o *Outbox) Draft() *Draft {
	return &Draft{outbox: o, changes: map[broadcast.ID]*Message{}, messages: o.Len(), bytes: o.bytes}
}

// Try drafts the aborts and then the additions: all of them, or none.
func (d *Draft) Try(abort []broadcast.ID, add []Message) error {
	changes := make(map[broadcast.ID]*Message, len(abort)+len(add))
	messages, bytes := d.messages, d.bytes
	set := func(id broadcast.ID, m *Message) {
		old, changed := changes[id]
		if !changed {
			old = d.find(id)
		}
		if old != nil {
			messages, bytes = messages-1, bytes-int64(len(old.Body))
		}
		if m != nil {
			messages, bytes = messages+1, bytes+int64(len(m.Body))
		}
		changes[id] = m
	}
	for _, id := range abort {
		set(id, nil)
	}
	for i := range add {
		set(add[i].ID, &add[i])
	}
	if err := d.outbox.fits(messages, bytes); err != nil {
		return err
	}
	maps.Copy(d.changes, changes)
	d.order = append(d.order, abort...)
	for i := range add {
		d.order = append(d.order, add[i].ID)
	}
	d.messages, d.bytes = messages, bytes
	return nil
}

func (d *Draft) find(id broadcast.ID) *Message {
	if m, changed := d.changes[id]; changed {
		return m
	}
	if s := d.outbox.byID.get(id); s != nil {
		return &s.Message
	}
	return nil
}

// Net ends the draft and returns what it comes to: aborts of messages that
// the Outbox holds, and additions that then fit and are new to it.
func (d *Draft) Net() (abort []broadcast.ID, add []*Message) {
	for _, id := range d.order {
		m, changed := d.changes[id]
		delete(d.changes, id)
		switch held := d.outbox.Holds(id); {
		case changed && m == nil && held:
			abort = append(abort, id)
		case m != nil && !held:
			add = append(add, m)
		}
	}
	return abort, add
}
