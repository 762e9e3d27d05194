package slots

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
)

// A message may be addressed to some peers. To the feed of any other, its slot
// is empty. Nothing on the wire says so, and receivers know nothing of it.

// MaxAddressees bounds the To of a message.
const MaxAddressees = 1024

func compareKeys(a, b broadcast.Key) int { return bytes.Compare(a[:], b[:]) }

// join returns a new audience of all who are in a or b. Nil is everybody.
func join(a, b []broadcast.Key) ([]broadcast.Key, error) {
	if a == nil || b == nil {
		return nil, nil
	}
	all := slices.Concat(a, b)
	slices.SortFunc(all, compareKeys)
	all = slices.Compact(all)
	if len(all) > MaxAddressees {
		return nil, fmt.Errorf("%w: it has %d addressees, and the limit is %d", broadcast.ErrTooLarge, len(all), MaxAddressees)
	}
	return append(make([]broadcast.Key, 0, len(all)), all...), nil
}

func sameAudience(a, b []broadcast.Key) bool { return (a == nil) == (b == nil) && slices.Equal(a, b) }

func (m *Message) isFor(peer broadcast.Key) bool {
	if m.To == nil {
		return true
	}
	_, found := slices.BinarySearchFunc(m.To, peer, compareKeys)
	return found
}

// reaches reports whether m is for everyone in an audience.
func (m *Message) reaches(audience []broadcast.Key) bool {
	return m.To == nil || audience != nil && !slices.ContainsFunc(audience, func(k broadcast.Key) bool { return !m.isFor(k) })
}

// shows reports whether a slot is occupied, as far as f's peer may know.
func (f *Feed) shows(s *sendSlot) bool { return s.used && s.isFor(f.peer) }

// Revise replaces a message with one that differs only in a wider audience or
// in when it is aborted. Peers that had it hear nothing.
func (o *Outbox) Revise(m *Message) {
	s := o.byID.get(m.ID)
	before := s.Message
	s.To, s.Lifetime, s.Linger, s.Due = m.To, m.Lifetime, m.Linger, m.Due
	o.bytes += m.weight() - before.weight()
	for _, f := range o.feeds {
		if f.shows(s) && !before.isFor(f.peer) {
			f.added(s.number)
		}
	}
}
