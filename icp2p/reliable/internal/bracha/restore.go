package bracha

import (
	"fmt"
	"iter"

	"github.com/slotcast/slotcast/icp2p"
)

// Restore reads the validated pool into a new State, before any other call. The
// others' votes are not in it, but arrive again.
func (s *State) Restore(pool iter.Seq2[icp2p.ID, icp2p.Message]) error {
	var restored []*instance
	for id, m := range pool {
		l, ok := decode(m.Label, len(s.group.Keys))
		if !ok || l.isVote() && l.voter != s.self {
			return fmt.Errorf("it holds a message that this member has not written, with the label %x", m.Label)
		}
		if l.kind == kindWatermark {
			s.windows[l.sender].retired = l.number
			continue
		}
		in := s.open(l.name)
		restored = append(restored, in)
		switch l.kind {
		case kindBody:
			in.echoed, in.body = chosen(id), m.Body
		case kindEcho:
			s.count(in, l)
		case kindReady:
			in.readied = chosen(l.id)
			s.count(in, l)
		}
	}
	// A member with a quorum of its own hears nothing that would make it deliver again.
	for _, in := range restored {
		s.advance(in)
	}
	return nil
}
