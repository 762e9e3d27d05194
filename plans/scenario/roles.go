package scenario

import (
	"slices"

	"github.com/slotcast/slotcast/backend"
)

// Flood is the paper's attack, and the only one that also runs on GossipSub.
const Flood = "flood"

// AttackKinds returns the attacks that any backend has.
func AttackKinds() []string {
	var kinds []string
	for _, b := range backend.All() {
		for _, kind := range b.Attacks {
			if !slices.Contains(kinds, kind) {
				kinds = append(kinds, kind)
			}
		}
	}
	return kinds
}

// Honest reports whether node follows the protocol. Faults leave a node honest.
func (s *Scenario) Honest(node int) bool {
	if f, follows := s.entryOf(node); follows {
		return f.Attack == ""
	}
	return !slices.ContainsFunc(s.Attackers, func(a Attack) bool { return slices.Contains(a.Nodes, node) })
}

// HonestNodes returns the honest members in ascending order.
func (s *Scenario) HonestNodes() []int { return s.nodesWhere(s.Honest) }

// AttackOf returns the attack that node carries out, with its victims spelled
// out, or false for an honest node.
func (s *Scenario) AttackOf(node int) (Attack, bool) {
	if f, _ := s.entryOf(node); f.Attack != "" {
		feeder, _ := s.Feeder(node)
		return Attack{Kind: f.Attack, Nodes: []int{node}, Victims: []int{feeder}, Rate: f.Rate, Size: f.Size}, true
	}
	for _, a := range s.Attackers {
		if slices.Contains(a.Nodes, node) {
			if a.Victims == nil {
				a.Victims = s.HonestNodes()
			}
			return a, true
		}
	}
	return Attack{}, false
}

// Victims returns the nodes that members attack, in ascending order.
func (s *Scenario) Victims() []int {
	return s.nodesWhere(func(node int) bool {
		return s.Honest(node) && slices.ContainsFunc(s.Attackers, func(a Attack) bool { return a.targets(node) })
	})
}

func (a Attack) targets(node int) bool { return a.Victims == nil || slices.Contains(a.Victims, node) }

// Unbounded reports whether node accepts any amount from its peers.
func (s *Scenario) Unbounded(node int) bool { return slices.Contains(s.Pool.Unbounded, node) }

func (s *Scenario) nodesWhere(keep func(node int) bool) []int {
	var nodes []int
	for node := range s.Nodes {
		if keep(node) {
			nodes = append(nodes, node)
		}
	}
	return nodes
}
