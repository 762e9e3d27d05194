package bench

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The backends as subjects of figures.
const (
	ours   = string(scenario.ICP2P)
	floor  = string(scenario.QUICFloor)
	direct = string(scenario.GossipSubDirect)
)

var (
	cpuPerByte = gauge{metric{"CPU per byte", "ns"}, func(r *analysis.Run) float64 {
		return r.CPUSeconds * 1e9 / float64(r.ReceivedBytes)
	}}
	cpuPerDelivery = gauge{metric{"CPU per delivery", "µs"}, func(r *analysis.Run) float64 {
		return r.CPUSeconds * 1e6 / float64(r.Received)
	}}
	peakMemory = gauge{metric{"peak memory", "MB"}, func(r *analysis.Run) float64 { return float64(r.PeakRSSBytes) / 1e6 }}
	p50        = gauge{metric{"p50", "ms"}, func(r *analysis.Run) float64 { return float64(r.Latency.P50) }}
	p99        = gauge{metric{"p99", "ms"}, func(r *analysis.Run) float64 { return float64(r.Latency.P99) }}
	roundTrip  = gauge{metric{"round trip", "ms"}, func(r *analysis.Run) float64 { return float64(r.RTT) }}
)

// ratio returns icp2p's median over another subject's.
func (r *Row) ratio(other string, m metric) value { return r.value(ours, m).over(r.value(other, m)) }

// bestGossipSub returns the median that pick prefers among the three profiles'.
// Without all three there is no telling.
func (r *Row) bestGossipSub(m metric, pick func(a, b float64) float64) value {
	best := r.value(direct, m)
	for _, profile := range []scenario.Backend{scenario.GossipSub, scenario.GossipSubTuned} {
		if other := r.value(string(profile), m); !math.IsNaN(best.number) && pick(best.number, other.number) != best.number {
			best = other
		}
	}
	return best
}

// The rate leaves GossipSub's mesh below saturation on two cores. The run is
// long enough for a heap's first growth not to be most of the cost.
const bulkScenario = `
nodes = 13
duration = "24s"
network.latency = "0ms"
workload = { size = "200kB", rate = 0.3333 }
`

var bulkRow = row{
	name: "bulk",
	work: "13 nodes, 200 kB every 3 s, no delay",
	measure: func(ctx context.Context, s *session) error {
		return s.measure(ctx, s.trials("", bulkScenario), cpuPerByte)
	},
	targets: func(r *Row) []Target {
		return []Target{
			r.ratio(floor, cpuPerByte.metric).atMost(1.15, "CPU per byte, to quic-floor's"),
			r.ratio(direct, cpuPerByte.metric).atMost(0.9, "CPU per byte, to gossipsub-direct's"),
		}
	},
}

const lightScenario = `
nodes = 13
duration = "4s"
drain = "5s"
workload = { size = "256B", rate = 20 }
`

var lightRow = row{
	name: "light",
	work: "13 nodes, 256 B, 20 a second, 50 ms",
	measure: func(ctx context.Context, s *session) error {
		return s.measure(ctx, s.trials("", lightScenario, scenario.ICP2P, scenario.GossipSubDirect, scenario.QUICFloor), p99, cpuPerDelivery)
	},
	targets: func(r *Row) []Target {
		return []Target{
			r.value(ours, p99.metric).minus(r.value(floor, p99.metric)).atMost(5, "p99, above quic-floor's"),
			r.ratio(floor, cpuPerDelivery.metric).atMost(1.2, "CPU, to quic-floor's"),
		}
	},
}

func largeScenario(push bool) string {
	return fmt.Sprintf(`
nodes = 4
duration = "6s"
workload = { size = "2MB", rate = 1, push = %t }
`, push)
}

const byAdvert = "by advert"

var largeRow = row{
	name: "large",
	work: "4 nodes, 2 MB, 1 a second, 50 ms",
	measure: func(ctx context.Context, s *session) error {
		trials := append(s.trials("", largeScenario(true)), trial{scenario.ICP2P, byAdvert, largeScenario(false)})
		return s.measure(ctx, trials, p50, roundTrip)
	},
	targets: func(r *Row) []Target {
		pushed, advertised := r.value(ours, p50.metric), subject(scenario.ICP2P, byAdvert)
		return []Target{
			pushed.over(r.bestGossipSub(p50.metric, math.Min)).atMost(1, "p50, to the best GossipSub profile's"),
			r.value(advertised, p50.metric).minus(pushed).atMost(r.value(advertised, roundTrip.metric).number, "p50 by advert, above pushed"),
		}
	},
}

// The large messages take 30% of each node's link.
const mixedScenario = `
nodes = 4
duration = "6s"
network.bandwidth = "200Mbit"
workload = { size = "5MB", rate = 0.5 }
side_workload = { size = "256B", rate = 50 }
`

var (
	smallP99 = gauge{metric{"p99 of 256 B", "ms"}, func(r *analysis.Run) float64 { return float64(r.Classes[1].Latency.P99) }}
	largeP50 = gauge{metric{"p50 of 5 MB", "ms"}, func(r *analysis.Run) float64 { return float64(r.Classes[0].Latency.P50) }}
)

var mixedRow = row{
	name: "mixed",
	work: "4 nodes, 256 B at 50 a second beside 5 MB every 2 s, 200 Mbit/s, 50 ms",
	measure: func(ctx context.Context, s *session) error {
		return s.measure(ctx, s.trials("", mixedScenario, scenario.ICP2P, scenario.GossipSubDirect, scenario.QUICFloor), smallP99, largeP50)
	},
	targets: func(r *Row) []Target {
		return []Target{r.ratio(direct, smallP99.metric).atMost(0.5, "p99 of 256 B, to gossipsub-direct's")}
	},
}

// Node 0 only receives, so that its stall makes none of its own messages late.
const (
	healthyScenario = `
nodes = 5
duration = "4s"
workload = { size = "10kB", rate = 25, senders = [1, 2, 3, 4] }
`
	stalledScenario = healthyScenario + `faults = [{ kind = "pause", nodes = [0], at = "100ms", for = "4s" }]`
	withStall       = "one peer stalled"
)

var othersP99 = gauge{metric{"others' worst p99", "ms"}, func(r *analysis.Run) (worst float64) {
	for _, node := range r.PerNode[1:] {
		worst = max(worst, float64(node.Latency.P99))
	}
	return worst
}}

var stalledRow = row{
	name: "stalled",
	work: "5 nodes, 10 kB, 25 a second, 50 ms, with and without one receiver stopped",
	measure: func(ctx context.Context, s *session) error {
		trials := slices.Concat(s.trials("", healthyScenario, scenario.ICP2P), s.trials(withStall, stalledScenario, scenario.ICP2P))
		return s.measure(ctx, trials, othersP99)
	},
	targets: func(r *Row) []Target {
		stalled := r.value(subject(scenario.ICP2P, withStall), othersP99.metric)
		return []Target{stalled.over(r.value(ours, othersP99.metric)).atMost(1.1, "other peers' p99, to a run without the stall")}
	},
}

var groupSizes = []int{4, 13, 31, 52}

// groupDeliveries a second are one message every 2 s from each of 52 nodes.
const groupDeliveries = 52 * 51 / 2

func groupScenario(nodes int) string {
	return fmt.Sprintf(`
nodes = %d
duration = "4s"
workload = { size = "2kB", rate = %.4f }
`, nodes, groupDeliveries/float64(nodes*(nodes-1)))
}

func ofSize(nodes int) string { return fmt.Sprint(nodes, " nodes") }

var groupRow = row{
	name: "group",
	work: "4 to 52 nodes, 2 kB, 1,326 deliveries a second in all, 50 ms",
	measure: func(ctx context.Context, s *session) error {
		var trials []trial
		for _, nodes := range groupSizes {
			trials = append(trials, s.trials(ofSize(nodes), groupScenario(nodes), scenario.ICP2P, scenario.GossipSubDirect)...)
		}
		return s.measure(ctx, trials, cpuPerDelivery, peakMemory)
	},
	targets: func(r *Row) []Target {
		at := func(b scenario.Backend, nodes int, g gauge) value {
			return r.value(subject(b, ofSize(nodes)), g.metric)
		}
		targets := []Target{
			at(scenario.ICP2P, 52, cpuPerDelivery).over(at(scenario.ICP2P, 13, cpuPerDelivery)).atMost(1.5, "CPU per delivery at 52 nodes, to 13"),
		}
		for _, nodes := range groupSizes {
			memory := at(scenario.ICP2P, nodes, peakMemory).over(at(scenario.GossipSubDirect, nodes, peakMemory))
			targets = append(targets, memory.atMost(1, "peak memory at "+ofSize(nodes)+", to gossipsub-direct's"))
		}
		return targets
	},
}

// A scenario needs at least one message.
const idleScenario = `
nodes = 52
duration = "20s"
workload = { size = "256B", rate = 0.05, senders = [0] }
`

// idleCPU is the median node's, over three of the periods at which both backends
// ping, and after their probes for the MTU have ended.
var idleCPU = gauge{metric{"CPU of a node", "% of a core"}, func(r *analysis.Run) float64 {
	var shares []float64
	for _, node := range r.PerNode {
		shares = append(shares, 100*node.CPU.Slope(4, 19))
	}
	return median(shares)
}}

var idleRow = row{
	name: "idle",
	work: "52 nodes, one message in 20 s, 50 ms",
	measure: func(ctx context.Context, s *session) error {
		return s.measure(ctx, s.trials("", idleScenario, scenario.ICP2P, scenario.QUICFloor), idleCPU)
	},
	targets: func(r *Row) []Target {
		return []Target{r.ratio(floor, idleCPU.metric).atMost(1.3, "CPU, to quic-floor's")}
	},
}
