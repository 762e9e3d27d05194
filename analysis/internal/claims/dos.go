package claims

import (
	"fmt"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	// levelMemory and levelCPU are the most that a value may grow from the
	// middle third of the attack to the last and still be level. Steady growth
	// from nothing gives 1.5 for a peak and 1.67 for a mean.
	levelMemory = 1.1
	levelCPU    = 1.2
	// undisturbed is the most that a flood may stretch honest latency.
	undisturbed = 1.2
	// paperSlots is the table size at which the paper's victims begin to differ.
	paperSlots = 50_000
)

const dosSetup = "2 attackers send each of 2 victims 1,000 messages a second; 50,000 slots against no bound; a whole Internet Computer node"

var boundedMemory = rule{
	scenario: "dos", alone: true, virtual: noMemory,
	Claim: Claim{
		ID: "dos-memory", Topic: "Memory under a flood", InPaper: true, Statement: "Under a flood, memory levels off with a bounded slot table and grows without",
		Finds: "under a flood, memory levels off with a bounded slot table (below 2 GB in its node) and keeps growing without",
		Paper: "steady below 2 GB against growing", PaperSetup: dosSetup,
		Rule: fmt.Sprintf("In the last third of the attack the bounded victim's peaks of resident memory and of live heap both grow by at most %.0f%%, "+
			"and its live heap stays under its computed bound, while at the unbounded victim one of the two grows by more. It is not testable unless the flood fills the table in the first half.", (levelMemory-1)*100),
	},
	tell: tellGrowth("memory", peakResident, memoryGrowth),
	show: showVictims(func(g *study.Group, node int) string {
		heap := study.Mean(g, func(r *measure.Run) int64 { return r.PerNode[node].PeakHeapBytes })
		line := fmt.Sprintf("%s resident, %s live, %s", peakResident(g, node), heap.In(text.Bytes), showGrowth(g, node, memoryGrowth))
		if bound := g.Runs[0].PerNode[node].MemoryBoundBytes; bound > 0 && !g.Runs[0].Spec.Unbounded(node) {
			line += " (computed bound " + text.Bytes.Format(float64(bound)) + ")"
		}
		return line
	}),
	judge: func(r, _ *measure.Run) Finding {
		f := judgeGrowth(r, memoryGrowth, levelMemory)
		if f.Verdict != Reproduced {
			return f
		}
		bounded, _ := study.Victims(r.Spec)
		switch victim := r.PerNode[bounded]; {
		case victim.MemoryBoundBytes == 0:
			return untestable("the bounded victim recorded no bound")
		case victim.PeakHeapBytes > victim.MemoryBoundBytes:
			return fails("the bounded victim's live heap passed its computed bound")
		}
		return f
	},
}

var boundedCPU = rule{
	scenario: "dos", alone: true, virtual: noCPU,
	Claim: Claim{
		ID: "dos-cpu", Topic: "CPU under a flood", InPaper: true, Statement: "Under a flood, CPU use levels off with a bounded slot table and grows without",
		Finds: "under a flood, CPU use levels off with a bounded slot table (at about 1% in its node) and keeps growing without",
		Paper: "steady at about 1% against growing", PaperSetup: dosSetup,
		Rule: fmt.Sprintf("From the middle third of the attack to the last, the bounded victim's CPU use grows by at most %.0f%% and the unbounded one's by more. "+
			"It is not testable unless the flood fills the table in the first half, nor if the unbounded victim stays level with a table smaller than the paper's bounded one.", (levelCPU-1)*100),
	},
	tell: tellGrowth("CPU use", lateCPU, cpuGrowth),
	show: showVictims(func(g *study.Group, node int) string {
		return lateCPU(g, node) + ", " + showGrowth(g, node, cpuGrowth)
	}),
	judge: func(r, _ *measure.Run) Finding {
		f := judgeGrowth(r, cpuGrowth, levelCPU)
		bounded, unbounded := study.Victims(r.Spec)
		if f.Verdict == NotReproduced && cpuGrowth(r, bounded) <= levelCPU && floodRate(r.Spec)*3*third(r, unbounded) < paperSlots {
			return untestable(f.Reason + ", whose table stayed smaller than the paper's bounded one")
		}
		return f
	},
}

var victimLatency = rule{
	scenario: "dos", baseline: scenario.DoSBaseline, virtual: freeFlood,
	Claim: Claim{
		ID: "dos-latency", Topic: "Latency under a flood", Statement: "A flood does not slow honest messages to the bounded victim",
		Paper: "not measured",
		Rule: fmt.Sprintf("icp2p delivers everything, and the median and 99th percentile of the latency at the bounded victim are at most %g times "+
			"those of the same run without attackers. A worse result is not testable on a saturated host.", undisturbed),
	},
	tellFor: func(attacked *scenario.Scenario) func(*study.Group) string {
		node, _ := study.Victims(attacked)
		return func(g *study.Group) string {
			if node < 0 {
				return ""
			}
			tail := study.Mean(g, func(r *measure.Run) measure.Number { return r.PerNode[node].Latency.P99 })
			if !tail.Mean.Finite() {
				return "lost over 1% of the honest messages to the bounded victim"
			}
			return "brought the bounded victim 99% of the honest messages within " + tail.In(text.Millis)
		}
	},
	show: func(g, baseline *study.Group) []string {
		node, _ := study.Victims(g.Runs[0].Spec)
		if node < 0 {
			return nil
		}
		at := func(g *study.Group) string {
			return fmt.Sprintf("median %s, p99 %s",
				study.Mean(g, func(r *measure.Run) measure.Number { return r.PerNode[node].Latency.P50 }).In(text.Millis),
				study.Mean(g, func(r *measure.Run) measure.Number { return r.PerNode[node].Latency.P99 }).In(text.Millis))
		}
		switch {
		case baseline == nil || !baseline.Complete:
			return []string{at(g)}
		case baseline.HostSaturated:
			return []string{at(g) + " (without attackers" + study.SaturatedMark + ": " + at(baseline) + ")"}
		}
		return []string{at(g) + " (without attackers: " + at(baseline) + ")"}
	},
	judge: func(attacked, calm *measure.Run) Finding {
		node, _ := study.Victims(attacked.Spec)
		if node < 0 {
			return untestable("there is no bounded victim")
		}
		if len(attacked.Violations) > 0 {
			return fails(string(attacked.Backend) + " broke a guarantee: " + attacked.Violations[0])
		}
		with, without := attacked.PerNode[node].Latency, calm.PerNode[node].Latency
		median, tail := float64(with.P50/without.P50), float64(with.P99/without.P99)
		unmoved := median <= undisturbed && tail <= undisturbed
		if calm.HostSaturated || attacked.HostSaturated && !unmoved {
			return untestable("the host was saturated")
		}
		reason := fmt.Sprintf("the median is %s that without attackers, and the p99 %s", times(median), times(tail))
		if unmoved && attacked.Virtual {
			return untestable(reason + ", but in virtual time a flood cannot slow a node by using up its CPU")
		}
		return holdsIf(unmoved, reason)
	},
}

// A growth is the factor by which something at a node grew from the middle
// third of the attack to the last.
type growth func(r *measure.Run, node int) float64

// third returns a third of the attack in seconds. The attack may have been cut
// short at a memory cap.
func third(r *measure.Run, node int) float64 {
	return min(r.Spec.Duration.Seconds(), r.PerNode[node].RSS.End()) / 3
}

// memoryGrowth compares peaks, since garbage collection makes memory a sawtooth.
// It takes the larger of two measures, as each can miss growth: resident memory
// while the program's own size outweighs it, the live heap between collections.
func memoryGrowth(r *measure.Run, node int) float64 {
	of := func(s measure.Series) float64 { return s.Peak(3*third(r, node)) / s.Peak(2*third(r, node)) }
	return max(of(r.PerNode[node].RSS), of(r.PerNode[node].Heap))
}

func cpuGrowth(r *measure.Run, node int) float64 { return cpuUse(r, node, 2) / cpuUse(r, node, 1) }

// cpuUse returns the share of a core that a node used in a third of the
// attack, counted from 0.
func cpuUse(r *measure.Run, node int, which float64) float64 {
	return r.PerNode[node].CPU.Slope(which*third(r, node), (which+1)*third(r, node))
}

func judgeGrowth(r *measure.Run, grew growth, level float64) Finding {
	bounded, unbounded := study.Victims(r.Spec)
	if bounded < 0 || unbounded < 0 {
		return untestable("the scenario lacks a bounded or an unbounded victim")
	}
	if floodRate(r.Spec)*1.5*third(r, bounded) < float64(r.Spec.Limits().Slots) {
		return untestable("the flood was too short to fill the bounded table in its first half")
	}
	with, without := grew(r, bounded), grew(r, unbounded)
	if !measure.Number(with).Finite() || !measure.Number(without).Finite() {
		return untestable("the victims were not sampled")
	}
	return holdsIf(with <= level && without > level,
		fmt.Sprintf("in the last third it changed by %s at the bounded victim and by %s at the unbounded one", change(with), change(without)))
}

// floodRate returns how many slots a second the fastest flood fills.
func floodRate(s *scenario.Scenario) float64 {
	var rate float64
	for _, a := range s.Attackers {
		if a.Kind == scenario.Flood {
			rate = max(rate, a.Rate)
		}
	}
	return rate
}

func change(factor float64) string {
	return strings.Replace(fmt.Sprintf("%+.0f%%", (factor-1)*100), "-0%", "+0%", 1)
}

func showGrowth(g *study.Group, node int, grew growth) string {
	mean := study.Mean(g, func(r *measure.Run) float64 { return grew(r, node) }).Mean
	if !mean.Finite() {
		return "growth unknown"
	}
	return change(float64(mean)) + " in the last third"
}

// tellGrowth words how much of a resource each victim used, and how that grew.
func tellGrowth(resource string, used func(*study.Group, int) string, grew growth) func(*study.Group) string {
	return func(g *study.Group) string {
		bounded, unbounded := study.Victims(g.Runs[0].Spec)
		if bounded < 0 || unbounded < 0 {
			return ""
		}
		with := study.Mean(g, func(r *measure.Run) float64 { return grew(r, bounded) }).Mean
		without := study.Mean(g, func(r *measure.Run) float64 { return grew(r, unbounded) }).Mean
		if !(with + without).Finite() {
			return ""
		}
		return fmt.Sprintf("used %s at the bounded victim and %s at the unbounded one, and in the attack's last third their %s changed by %s and %s",
			used(g, bounded), used(g, unbounded), resource, change(float64(with)), change(float64(without)))
	}
}

func peakResident(g *study.Group, node int) string {
	return study.Mean(g, func(r *measure.Run) int64 { return r.PerNode[node].PeakRSSBytes }).In(text.Bytes)
}

func lateCPU(g *study.Group, node int) string {
	return study.Mean(g, func(r *measure.Run) float64 { return cpuUse(r, node, 2) }).Percent() + " of a core"
}

// showVictims words both of icp2p's victims, and one of a backend that has no
// slot table and so treats them alike.
func showVictims(line func(g *study.Group, node int) string) func(g, _ *study.Group) []string {
	return func(g, _ *study.Group) []string {
		bounded, unbounded := study.Victims(g.Runs[0].Spec)
		switch {
		case bounded < 0 || unbounded < 0:
			return nil
		case !g.Traits().Promises.Bounded:
			return []string{line(g, bounded)}
		}
		return []string{"bounded, " + line(g, bounded), "unbounded, " + line(g, unbounded)}
	}
}
