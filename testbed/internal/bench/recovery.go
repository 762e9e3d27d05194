package bench

import (
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/plans/scenario"
)

// slowFactor times the p99 of a run without faults is the most that a block may
// take once the group has recovered.
const slowFactor = 1.2

// loaded returns blocks that fill 80% of the group's uplinks, and votes.
func loaded(name string, set ...string) simCase {
	return simCase{&setting{name: name, base: "proposer", scale: scenario.Virtual, set: append([]string{
		"nodes=16", "duration=30s", "drain=60s", "network.bandwidth=10Mbit", "workload.size=500kB", "workload.rate=2", "side_workload.rate=2",
	}, set...)}, scenario.ICP2PTuned}
}

var (
	partitioned   = loaded("partitioned", `faults=[{kind="partition", nodes=[0, 1, 2, 3, 4], at="3s", for="2s"}]`)
	unpartitioned = loaded("unpartitioned")
	recoveryTime  = metric{"recovery", "ms"}
)

var recoveryRow = row{
	name: "recovery", work: "16 nodes, 500 kB twice a second, 10 Mbit/s, with 5 nodes split off for 2 s and without",
	cases: []simCase{partitioned, unpartitioned}, readings: []reading{allBlocks, lastBlocks, overhead},
	relate: func(r *Row, seed uint64, outcomes map[simCase]outcome) {
		struck, usual := outcomes[partitioned], outcomes[unpartitioned]
		if struck.Run == nil || usual.Run == nil {
			return
		}
		took, err := struck.recovery(slowFactor * usual.blocks.p99())
		if err != nil {
			r.note("%s with seed %d: %v", partitioned, seed, err)
			return
		}
		if struck.Spec.Faults[0].End()+took == slices.Max(blockTimes(struck.Spec, seed)) {
			r.note("%s with seed %d had not recovered by its last block", partitioned, seed)
		}
		r.record(partitioned.String(), recoveryTime, float64(took)/float64(time.Millisecond), false)
	},
	targets: func(r *Row) []Target {
		return []Target{r.value(partitioned.String(), recoveryTime).atMost(15000, "from the partition's end to the last slow block")}
	},
}

// recovery returns the time from the end of the run's fault until the last block
// was due that took more than slow milliseconds to any node, struck or not. It
// is zero if there was none after the fault.
func (o outcome) recovery(slow float64) (time.Duration, error) {
	all, err := readLatencies(o.dir, o.Spec.Honest)
	if err != nil {
		return 0, err
	}
	due := blockTimes(o.Spec, o.Seed)
	if len(all) != len(due) {
		return 0, fmt.Errorf("%d of %d blocks were offered", len(all), len(due))
	}
	for i, took := range slices.Backward(all) {
		if slices.Max(took) > slow {
			return max(0, due[i]-o.Spec.Faults[0].End()), nil
		}
	}
	return 0, nil
}

// blockTimes returns in order when the messages of the main workload are due.
func blockTimes(spec *scenario.Scenario, seed uint64) (due []time.Duration) {
	for node := range spec.Nodes {
		for send := range spec.Sends(seed, node) {
			if send.Class == 0 {
				due = append(due, send.At)
			}
		}
	}
	slices.Sort(due)
	return due
}
