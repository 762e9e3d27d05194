package scenario

import (
	"cmp"
	"slices"
	"time"
)

// Windows returns the scripted faults, each blink of them and the random
// outages, ordered by their start. They may overlap: Timeline tells what that
// means for one node.
func (s *Scenario) Windows(seed uint64) []Fault { return s.windows(seed, s.Honest) }

// windows draws random outages only for some nodes, as the draws are most of the work.
func (s *Scenario) windows(seed uint64, drawn func(node int) bool) []Fault {
	var windows []Fault
	for _, f := range s.Faults {
		for i := range s.strikes(f) {
			windows = append(windows, f.strike(i))
		}
	}
	if r := s.RandomOutages; r != nil {
		candidates := s.nodesWhere(drawn)
		for round := range r.rounds() {
			struck := slices.DeleteFunc(slices.Clone(candidates), func(node int) bool { return draw(seed, outageDraw, node, round) >= r.Chance })
			if len(struck) > 0 {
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
	// Mute and Deaf say that it is out for what the node sends, or receives.
	Mute, Deaf bool
	// Blocked are the peers on the far side of a partition, in ascending order.
	// Both sides of a partition list each other.
	Blocked []int
}

// Healthy reports whether no fault touches the node.
func (st State) Healthy() bool { return st.same(State{}) }

func (st State) same(other State) bool {
	return st.Down == other.Down && st.Paused == other.Paused && st.Cut == other.Cut &&
		st.Mute == other.Mute && st.Deaf == other.Deaf && slices.Equal(st.Blocked, other.Blocked)
}

// Timeline returns each change of node's condition in order of time. The node
// is healthy before the first and from the last on. Where faults overlap or
// touch, a condition lasts until the last of them ends.
func (s *Scenario) Timeline(seed uint64, node int) []State {
	// An edge is where a fault starts (+1) or ends (-1).
	type edge struct {
		at     time.Duration
		change int
		fault  *Fault
	}
	var edges []edge
	windows := s.windows(seed, func(other int) bool { return other == node && s.Honest(node) })
	for i := range windows {
		if f := &windows[i]; f.Kind == Partition || slices.Contains(f.Nodes, node) {
			edges = append(edges, edge{f.At, +1, f}, edge{f.End(), -1, f})
		}
	}
	slices.SortFunc(edges, func(a, b edge) int { return cmp.Compare(a.at, b.at) })

	var timeline []State
	var last State
	// These count the faults in force of each kind, and those that block each peer.
	active, blocking := map[FaultKind]int{}, make([]int, s.Instances())
	for i, e := range edges {
		active[e.fault.Kind] += e.change
		if e.fault.Kind == Partition {
			block(blocking, e.fault.Nodes, node, e.change)
		}
		if i+1 < len(edges) && edges[i+1].at == e.at {
			continue
		}
		next := State{At: e.at, Down: active[Crash] > 0, Cut: active[Outage] > 0, Mute: active[Mute] > 0, Deaf: active[Deaf] > 0}
		next.Paused = active[Pause] > 0 && !next.Down
		for peer := 0; active[Partition] > 0 && peer < len(blocking); peer++ {
			if blocking[peer] > 0 {
				next.Blocked = append(next.Blocked, peer)
			}
		}
		if !next.same(last) {
			timeline, last = append(timeline, next), next
		}
	}
	return timeline
}

// block adds change to the count of each peer that a partition takes from node.
func block(blocking, partition []int, node, change int) {
	if slices.Contains(partition, node) {
		// That is everybody but the members.
		for peer := range blocking {
			blocking[peer] += change
		}
		change = -change
	}
	for _, peer := range partition {
		blocking[peer] += change
	}
}
