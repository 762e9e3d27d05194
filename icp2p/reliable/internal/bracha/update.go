package bracha

import "github.com/slotcast/slotcast/icp2p"

// An Update is what a State asks of its caller. Each open instance adds to updates
// at most three messages, one ID to fetch and one delivery.
type Update struct {
	// Changes must be made as one step.
	Changes icp2p.Changes
	// Fetch has the decided bodies that are missing. The bouncer may have refused
	// them, or Handle dropped them.
	Fetch []icp2p.ID

	missing, finished []*instance
}

// A Delivery is the outcome of an instance.
type Delivery struct {
	Sender icp2p.Key
	Number uint64
	Body   []byte
}

func (s *State) add(m icp2p.Message) { s.pending.Changes.Add = append(s.pending.Changes.Add, m) }

// HasUpdate reports whether TakeUpdate would return anything.
func (s *State) HasUpdate() bool {
	u := &s.pending
	return len(u.Changes.Add)+len(u.Changes.Abort)+len(u.missing)+len(u.finished) > 0
}

// TakeUpdate returns all that has come up since its last call.
func (s *State) TakeUpdate() Update {
	u := s.pending
	s.pending = Update{}
	for _, in := range u.missing {
		if !in.complete && !s.isRetired(in.name) {
			u.Fetch = append(u.Fetch, in.decided.id)
		}
	}
	return u
}

// Commit notes that an update's Changes are in the pool.
func (s *State) Commit(u Update) {
	for _, in := range u.finished {
		if !s.isRetired(in.name) {
			s.deliverable = append(s.deliverable, in)
		}
	}
}

// Next returns the delivery that has waited longest, if there is one.
func (s *State) Next() (Delivery, bool) {
	if len(s.deliverable) == 0 {
		return Delivery{}, false
	}
	in := s.deliverable[0]
	s.deliverable[0] = nil
	s.deliverable = s.deliverable[1:]
	d := Delivery{s.group.Keys[in.sender], in.number, in.result}
	in.result = nil
	return d, true
}
