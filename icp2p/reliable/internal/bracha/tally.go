package bracha

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p"
)

// A choice is the ID of one body, or none.
type choice struct {
	id   icp2p.ID
	made bool
}

func chosen(id icp2p.ID) choice { return choice{id, true} }

// A tally counts the votes of one kind in one instance. Each member has one vote, so
// it has no more sums than the group has members.
type tally struct {
	voted []bool // by member
	sums  []sum
}

type sum struct {
	id     icp2p.ID
	weight uint64
}

// add counts the vote of a member that has not voted.
func (t *tally) add(voter int, weight uint64, id icp2p.ID) {
	t.voted[voter] = true
	i := slices.IndexFunc(t.sums, func(s sum) bool { return s.id == id })
	if i < 0 {
		t.sums = append(t.sums, sum{id, weight})
		return
	}
	t.sums[i].weight += weight
}

// reaching returns a body that has at least so much weight, if there is one.
func (t *tally) reaching(weight uint64) choice {
	for _, s := range t.sums {
		if s.weight >= weight {
			return chosen(s.id)
		}
	}
	return choice{}
}
