package scenario

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// Windows returns the scripted faults and the random outages, ordered by their
// start. They may overlap: Timeline tells what that means for one node.
func (s *Scenario) Windows(seed uint64) []Fault {
	windows := slices.Clone(s.Faults)
	if r := s.RandomOutages; r != nil {
		for round := range r.rounds() {
			struck := s.nodesWhere(func(node int) bool {
				return s.Honest(node) && draw(seed, outageDraw, node, round) < r.Chance
			})
			if struck != nil {
				windows = append(windows, Fault{Kind: Outage, Nodes: struck, At: r.start(round), For: r.For})
			}
		}
	}
	slices.SortStableFunc(windows, func(a, b Fault) int { return cmp.Compare(a.At, b.At) })
	return windows
}

func (r *RandomOutages) rounds() int { return int((r.Until - r.From + r.Every - 1) / r.Every) }

func (r *RandomOutages) start(round int) time.Duration { return r.From + time.Duration(round)*r.Every }

// A State is a node's condition from At until its next State.
type State struct {
	At time.Duration
	// Down says that the node's process is dead.
	Down bool
	// Paused says that the process is stopped. It is false while Down, so a
	// node that restarts during a pause goes from Down to Paused.
	Paused bool
	// Cut says that the node's own link is out.
	Cut bool
	// Blocked are the peers on the far side of a partition, in ascending order.
	// Both sides of a partition list each other.
	Blocked []int
}

// Healthy reports whether no fault touches the node.
func (st State) Healthy() bool { return st.same(State{}) }

func (st State) same(other State) bool {
	return st.Down == other.Down && st.Paused == other.Paused && st.Cut == other.Cut &&
		slices.Equal(st.Blocked, other.Blocked)
}

// Timeline returns each change of node's condition in order of time. The node
// is healthy before the first and from the last on. Where faults overlap or
// touch, a condition lasts until the last of them ends.
func (s *Scenario) Timeline(seed uint64, node int) []State {
	windows := slices.DeleteFunc(s.Windows(seed), func(f Fault) bool {
		return f.Kind != Partition && !slices.Contains(f.Nodes, node)
	})
	edges := map[time.Duration]bool{}
	for _, f := range windows {
		edges[f.At], edges[f.End()] = true, true
	}
	var timeline []State
	var last State
	for _, at := range slices.Sorted(maps.Keys(edges)) {
		if next := s.stateAt(windows, node, at); !next.same(last) {
			timeline, last = append(timeline, next), next
		}
	}
	return timeline
}

func (s *Scenario) stateAt(windows []Fault, node int, at time.Duration) State {
	st := State{At: at}
	blocked := make([]bool, s.Nodes)
	for _, f := range windows {
		if at < f.At || at >= f.End() {
			continue
		}
		switch f.Kind {
		case Crash:
			st.Down = true
		case Pause:
			st.Paused = true
		case Outage:
			st.Cut = true
		case Partition:
			inside := slices.Contains(f.Nodes, node)
			for peer := range blocked {
				blocked[peer] = blocked[peer] || slices.Contains(f.Nodes, peer) != inside
			}
		}
	}
	st.Paused = st.Paused && !st.Down
	st.Blocked = s.nodesWhere(func(peer int) bool { return blocked[peer] })
	return st
}
