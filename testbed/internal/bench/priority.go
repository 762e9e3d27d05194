package bench

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/plans/scenario"
)

// The rows on priority, in virtual time. Each burst offers 1.2 times what its
// sender's uplink carries, for all of production.
var priorityRows = []row{
	priorityRow("priority", "10 nodes, 50 Mbit/s, 2 MB every 2 s from node 0 and votes from all, while node 0 fills its uplink",
		[]string{"nodes=10", "workload.senders=0"},
		`size="1kB", rate=830, senders=[0]`, `size="250kB", rate=3.3, senders=[0]`),
	priorityRow("priority-all", "7 nodes, 20 Mbit/s, 500 kB every 2 s from a rotating proposer and votes from all, while all fill their uplinks",
		[]string{"nodes=7", "network.bandwidth=20Mbit", "workload.size=500kB"},
		`size="1kB", rate=500`, `size="100kB", rate=5`),
}

// burstGoodput shows what the burst was left, so that starving it cannot pass unseen.
var burstGoodput = reading{metric{"burst delivered in production", "MB/s"}, func(o outcome) float64 {
	var bytes float64
	for _, c := range o.Classes[2:] {
		bytes += c.Load.Delivered
	}
	return bytes / 1e6
}}

// priorityRow holds blocks and votes beside a burst at a lower priority against
// the same alone. At equal priority the burst shares their client.
func priorityRow(name, work string, group []string, small, large string) row {
	with := func(suffix string, set ...string) *setting {
		// The first block comes once the burst has had a second to fill the queues.
		common := []string{"duration=8s", "workload.phase=0.5", "side_workload.rate=10"}
		return &setting{name: name + "-" + suffix, base: "proposer", scale: scenario.Virtual, set: slices.Concat(common, group, set)}
	}
	beside := func(keys string, priority int) string {
		return fmt.Sprintf(`workloads=[{name="burst", %s, priority=%d}]`, keys, priority)
	}
	backends := []scenario.Backend{scenario.ICP2P, scenario.ICP2PTuned}
	alone := with("alone")
	r := row{name: name, work: work, cases: alone.on(backends...), readings: []reading{allBlocks, votesP99, slowestVote, burstGoodput}}
	var lower []simCase
	for _, burst := range []struct{ name, keys string }{{"small", small}, {"large", large}} {
		cases := with(burst.name, beside(burst.keys, -1)).on(backends...)
		lower = append(lower, cases...)
		r.cases = slices.Concat(r.cases, cases, with(burst.name+"-equal", beside(burst.keys, 0)).on(scenario.ICP2P))
	}
	r.targets = func(r *Row) (targets []Target) {
		for _, c := range lower {
			calm := simCase{alone, c.backend}
			targets = append(targets,
				r.of(c, allBlocks).over(r.of(calm, allBlocks)).atMost(1.25, c.String()+": p99 of blocks, to alone"),
				r.of(c, votesP99).minus(r.of(calm, votesP99)).atMost(25, c.String()+": p99 of votes, above alone"))
		}
		return targets
	}
	return r
}
