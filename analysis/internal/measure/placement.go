package measure

import (
	"fmt"
	"maps"
	"slices"
)

// reportPlacement notes a run whose nodes did not share their hosts evenly, since
// those on a crowded one have less of a processor and of a link each.
func (a *analyzer) reportPlacement() {
	counts := map[string]int{}
	for node, in := range a.members() {
		if in != nil && in.Host != "" {
			a.run.PerNode[node].Host = in.Host
			counts[in.Host]++
		}
	}
	if nodes := slices.Sorted(maps.Values(counts)); len(nodes) > 1 && nodes[0] != nodes[len(nodes)-1] {
		a.run.Host.Uneven = true
		a.run.Notes = append(a.run.Notes, fmt.Sprintf("the nodes shared their hosts unevenly: %d to %d on each of %d", nodes[0], nodes[len(nodes)-1], len(nodes)))
	}
}
