package node

import (
	"net/netip"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/tc"
)

// Paths returns the links that lead from one node to each of the others.
func Paths(s *scenario.Scenario, group []Peer, from int) map[netip.AddrPort]scenario.Link {
	paths := make(map[netip.AddrPort]scenario.Link, len(group))
	for to, peer := range group {
		if to != from {
			paths[peer.Addr] = s.Link(from, to)
		}
	}
	return paths
}

// Shape returns paths and a node's own link in the form that tc takes.
func Shape(paths map[netip.AddrPort]scenario.Link, access scenario.Access, seed uint64) tc.Shape {
	shape := tc.Shape{
		Paths: make(map[netip.AddrPort]tc.Path, len(paths)),
		Rate:  int64(access.Bandwidth), Downlink: int64(access.Downlink), Queue: access.Queue, Seed: seed,
	}
	for addr, link := range paths {
		shape.Paths[addr] = tc.Path{Delay: link.Latency, Jitter: link.Jitter, Loss: link.Loss, Rate: int64(link.Bandwidth), MTU: link.MTU}
	}
	return shape
}

// onlyMTUs returns what is left to a node's socket when its link is shaped from
// outside. The kernel sees whole GSO batches there, and not their packets.
func onlyMTUs(paths map[netip.AddrPort]scenario.Link) tc.Shape {
	shape := tc.Shape{Paths: make(map[netip.AddrPort]tc.Path, len(paths))}
	for addr, link := range paths {
		shape.Paths[addr] = tc.Path{MTU: link.MTU}
	}
	return shape
}

// Addrs returns the addresses of some of a group's nodes.
func Addrs(group []Peer, nodes []int) []netip.AddrPort {
	addrs := make([]netip.AddrPort, len(nodes))
	for i, node := range nodes {
		addrs[i] = group[node].Addr
	}
	return addrs
}
