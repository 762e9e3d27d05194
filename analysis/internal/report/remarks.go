package report

import (
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// mostCauses is how many of a run's failures are spelled out. One failure
// tends to bring on many, and summary.json has them all.
const mostCauses = 4

// problems has a line for each broken guarantee and each failure.
func problems(experiments []*study.Experiment) []string {
	var lines []string
	for _, e := range experiments {
		for _, r := range e.Runs {
			name := fmt.Sprintf("%s, %s, seed %d", r.Scenario, r.Backend, r.Seed)
			for _, v := range r.Violations {
				lines = append(lines, name+" broke a guarantee: "+v)
			}
			causes := r.Failures
			if more := len(causes) - mostCauses; more > 1 {
				causes = append(causes[:mostCauses:mostCauses], fmt.Sprintf("%d more causes are in %s", more, journal.SummaryFile))
			}
			if r.Status == measure.Interrupted {
				lines = append(lines, name+" was interrupted: "+causes[0])
			} else if len(causes) > 0 {
				lines = append(lines, name+" failed: "+strings.Join(causes, "; "))
			}
		}
	}
	return lines
}

// conditions says how an experiment was run.
func conditions(e *study.Experiment) string {
	parts := []string{e.Runner + " runner"}
	if e.Shaper != "" {
		parts = append(parts, e.Shaper+" shaper")
	}
	var trips []float64
	for _, r := range e.Runs {
		if r.RTT.Finite() {
			trips = append(trips, float64(r.RTT))
		}
	}
	if slices.Sort(trips); len(trips) > 0 {
		parts = append(parts, "measured round trip "+text.Millis.Format(trips[len(trips)/2]))
	}
	return strings.Join(parts, ", ")
}

// notes has what to keep in mind when reading an experiment's numbers.
func notes(e *study.Experiment) []string {
	var lines []string
	if len(e.Runs) > len(e.Groups) {
		var counts []string
		for _, g := range e.Groups {
			counts = append(counts, fmt.Sprintf("%d of %s", len(g.Runs), g.Backend))
		}
		lines = append(lines, "Values are means with 95% confidence intervals, and counts are sums, over runs: "+strings.Join(counts, ", ")+".")
	}
	for _, g := range e.Groups {
		if i := slices.IndexFunc(g.Runs, func(r *measure.Run) bool { return r.HostSaturated }); i >= 0 {
			lines = append(lines, fmt.Sprintf("%s The host was saturated with %s: %s.", study.SaturatedMark, g.Backend, strings.Join(g.Runs[i].Host.Saturation, ", ")))
		}
	}
	for _, g := range e.Groups {
		if v, ok := e.Spec.Variant(g.Backend); ok {
			lines = append(lines, describeVariant(v))
		}
		if g.Runs[0].Persistent {
			lines = append(lines, string(g.Backend)+" kept its validated pool on disk.")
		}
		if len(e.Spec.Pool.Unbounded) > 0 && g.Traits().Promises.Bounded {
			lines = append(lines, string(g.Backend)+"'s memory is that of the largest node, the unbounded ones included.")
		}
	}
	if slices.ContainsFunc(e.Runs, faultsOverlap) {
		lines = append(lines, "Faults overlap, so catching up includes waiting for senders that are still cut off or down.")
		for _, r := range e.Runs {
			if nodes, catchUp := lastToReturn(r); catchUp.Finite() {
				lines = append(lines, fmt.Sprintf("%s: %s, whose fault ended last, caught up within %s", runName(e, r), text.Nodes(nodes), text.Millis.Format(float64(catchUp))))
			}
		}
	}
	if len(e.Spec.Attackers) > 0 {
		lines = append(lines, "Wire bytes and CPU include the attackers'.")
	}
	for _, r := range e.Runs {
		for _, note := range r.Notes {
			lines = append(lines, runName(e, r)+": "+note)
		}
	}
	return lines
}

// faultsOverlap reports whether a fault ended while another lasted.
func faultsOverlap(r *measure.Run) bool {
	windows := r.Spec.Windows(r.Seed)
	return slices.ContainsFunc(windows, func(a scenario.Fault) bool {
		return slices.ContainsFunc(windows, func(b scenario.Fault) bool { return b.At <= a.End() && a.End() < b.End() })
	})
}

// lastToReturn returns the nodes of the fault that ended last, and the longest
// that one of them took to catch up.
func lastToReturn(r *measure.Run) (nodes []int, catchUp measure.Number) {
	var end time.Duration
	for _, w := range r.Spec.Windows(r.Seed) {
		if w.End() > end {
			end, nodes = w.End(), nil
		}
		if w.End() == end {
			nodes = append(nodes, w.Nodes...)
		}
	}
	if len(nodes) == 0 || !r.Complete() {
		return nil, measure.Number(math.NaN())
	}
	slices.Sort(nodes)
	for _, node := range nodes {
		catchUp = max(catchUp, r.PerNode[node].CatchUp)
	}
	return slices.Compact(nodes), catchUp
}

// A fact is one thing that a rerun needs, with each value that the runs had.
type fact struct {
	Name   string
	Values []string
	Code   bool
}

func rerunFacts(experiments []*study.Experiment) []fact {
	var facts []fact
	add := func(name, value string) {
		if value == "" {
			return
		}
		i := slices.IndexFunc(facts, func(f fact) bool { return f.Name == name })
		if i < 0 {
			i, facts = len(facts), append(facts, fact{Name: name, Code: name == "Command"})
		}
		if !slices.Contains(facts[i].Values, value) {
			facts[i].Values = append(facts[i].Values, value)
		}
	}
	for _, e := range experiments {
		for _, r := range e.Runs {
			add("Command", text.Command(r.Command))
			add("Seed", fmt.Sprint(r.Seed))
			add("Scale", r.Scale)
			add("Slotcast", r.Build.Version)
			if commit := r.Build.Commit; r.Build.Modified {
				add("Commit", commit+", with uncommitted changes")
			} else {
				add("Commit", commit)
			}
			add("Go", r.Build.Go)
			for _, module := range slices.Sorted(maps.Keys(r.Build.Modules)) {
				add(path.Base(module), r.Build.Modules[module])
			}
			for _, h := range r.Hardware {
				add("Hardware", describeHardware(h))
			}
		}
	}
	return facts
}

func describeHardware(h journal.Hardware) string {
	parts := []string{h.CPU, fmt.Sprintf("%d cores", h.Cores), "", strings.TrimSpace(h.System + " " + h.Kernel)}
	if h.MemoryBytes > 0 {
		parts[2] = text.Bytes.Format(float64(h.MemoryBytes)) + " of memory"
	}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ", ")
}
