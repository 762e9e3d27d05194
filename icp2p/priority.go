package icp2p

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// ranksOf returns for each client the number of different priorities above its own.
func ranksOf(clients []ClientConfig) []uplink.Rank {
	var priorities []int
	for _, c := range clients {
		priorities = append(priorities, c.Priority)
	}
	slices.Sort(priorities)
	priorities = slices.Compact(priorities)
	slices.Reverse(priorities)
	ranks := make([]uplink.Rank, len(clients))
	for i, c := range clients {
		ranks[i] = uplink.Rank(slices.Index(priorities, c.Priority))
	}
	return ranks
}

// loadOn returns the running total of what does not yield to a client on the uplink.
func (n *Node) loadOn(client int) func() int64 {
	return func() int64 { return n.uplink.BodyBytes(n.ranks[client]) }
}
