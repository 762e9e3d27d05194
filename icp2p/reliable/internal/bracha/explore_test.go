package bracha

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// The explorer visits every interleaving of a scenario's events.
//
// A member sees only the others' pools, and the safety checks only what has been echoed,
// delivered and retired. Those make up a member's view. An event that leaves the view as it is
// commutes with all events of the other members. So the explorer does not order such events. A
// stage has a set of states for each member, and stands for every combination of them. Only
// a change of a view leads to another stage.
//
// Liveness is checked wherever every member can be idle, with nothing to write and no
// honest offer that it wants. The Byzantine member may fall silent there, so what is
// promised must have been delivered.

var all = flag.Bool("all", false, "explore every case, and not only the quick ones")

// maxStages ends a search that a bug has made endless.
const maxStages = 20_000_000

// A stage has nil for the Byzantine member.
type stage [4]*stateSet

type explorer struct {
	scenario scenario
	group    Group
	machines []*machine // nil for the Byzantine member
	parents  map[stage]stage
	// promises counts the deliveries that liveness has been checked for.
	promises int
	// agreements counts the stages in which every honest member has delivered.
	agreements int
}

func newExplorer(s scenario) *explorer {
	x := &explorer{scenario: s, group: s.group(), machines: make([]*machine, len(s.weights)), parents: map[stage]stage{}}
	for i := range x.machines {
		if i != s.byzantine {
			x.machines[i] = newMachine(s, i)
		}
	}
	return x
}

func (s stage) cast() cast {
	c := make(cast, len(s))
	for i, set := range s {
		if set != nil {
			c[i] = set.view()
		}
	}
	return c
}

// widen adds the states that the members can reach without a change of their views.
func (x *explorer) widen(s stage) (wide stage, spreads [4]*spread) {
	c := s.cast()
	for i, mc := range x.machines {
		if mc != nil {
			spreads[i] = mc.spread(s[i], mc.offered(c))
			wide[i] = spreads[i].within
		}
	}
	return wide, spreads
}

func (x *explorer) search() error {
	var first stage
	for i, mc := range x.machines {
		if mc != nil {
			first[i] = mc.setOf(map[*local]bool{mc.locals[0]: true})
		}
	}
	first, _ = x.widen(first)
	x.parents[first] = stage{}
	for queue := []stage{first}; len(queue) > 0 && len(x.parents) < maxStages; queue = queue[1:] {
		s, spreads := x.widen(queue[0])
		if !slices.ContainsFunc(s.cast(), func(m *member) bool { return m != nil && len(m.delivered) == 0 }) {
			x.agreements++
		}
		if err := x.checkLiveness(s, spreads); err != nil {
			return fmt.Errorf("%w\n%s", err, x.story(s))
		}
		for i, spread := range spreads {
			if spread == nil {
				continue
			}
			for _, exit := range spread.exits {
				next := s
				next[i] = exit
				if err := next.cast().checkSafety(); err != nil {
					x.parents[next] = s
					return fmt.Errorf("%w\n%s", err, x.story(next))
				}
				next, _ = x.widen(next)
				if _, known := x.parents[next]; !known {
					x.parents[next], queue = s, append(queue, next)
				}
			}
		}
	}
	return nil
}

func (x *explorer) checkLiveness(s stage, spreads [4]*spread) error {
	if slices.ContainsFunc(spreads[:], func(sp *spread) bool { return sp != nil && len(sp.idle) == 0 }) {
		return nil
	}
	for number := range x.scenario.numbers {
		n := name{0, number}
		for _, i := range s.cast().owed(x.group, n, nil) {
			x.promises++
			for _, l := range spreads[i].idle {
				if !l.received[n] {
					return fmt.Errorf("liveness: member %d never delivers %v if it %s", i, n, strings.Join(x.machines[i].story(l), ", "))
				}
			}
		}
	}
	return nil
}

// story tells the changes of view that lead to a stage, each with one way for its member to get there.
func (x *explorer) story(s stage) string {
	parent := x.parents[s]
	for i, set := range s {
		if parent[i] != nil && parent[i].view() != set.view() {
			return x.story(parent) + fmt.Sprintf("member %d %s\n", i, strings.Join(x.machines[i].story(set.locals[0]), ", "))
		}
	}
	return ""
}

func TestExplore(t *testing.T) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			if !s.quick && !*all {
				t.Skip("needs -all")
			}
			x := newExplorer(s)
			if err := x.search(); err != nil {
				t.Fatalf("%s: %v", violation, err)
			}
			// A Byzantine sender of a consistent broadcast is the one case without promises.
			if len(x.parents) >= maxStages || x.agreements == 0 || x.promises == 0 && (!s.consistent || s.byzantine != 0) {
				t.Fatalf("the search has ended after %d stages, with %d agreements and %d promises", len(x.parents), x.agreements, x.promises)
			}
			locals := 0
			for _, mc := range x.machines {
				if mc != nil {
					locals += len(mc.locals)
				}
			}
			t.Logf("%d stages, %d states of members, %d promises", len(x.parents), locals, x.promises)
		})
	}
}

// violation marks the failures that are findings, and not faults of a test.
const violation = "a property is broken"
