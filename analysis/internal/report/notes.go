package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// notes has what to keep in mind when reading an experiment's numbers.
func notes(e *study.Experiment, tables mainTables) []string {
	return slices.Concat(legend(tables), repeatsNote(e), saturationNote(e), remarks(e))
}

const fewNote = study.FewMark + " This percentile rests on too few messages to trust: " + study.FewRule + "."

// legend explains the marks and the columns of the main tables that their
// names leave open.
func legend(tables mainTables) (lines []string) {
	results := tables.Results
	if tables.Chain.Rows != nil {
		lines = append(lines, roundsNote)
	}
	if tables.Followers.Rows != nil {
		lines = append(lines, followersNote)
	}
	if tables.hasFew() {
		lines = append(lines, fewNote)
	}
	limit := "The limit estimates how soon the links let the slowest sender reach every node, with any backend. Compare it with p99."
	if column := slices.Index(results.Head, "limit"); slices.ContainsFunc(results.Rows, func(row []string) bool { return row[column] == "-" }) {
		limit += " There is none for a load that they cannot carry."
	}
	if slices.Contains(results.Head, "catch-up") || slices.Contains(tables.Chain.Head, "resumed after") {
		limit += " It leaves out the wait for a fault's end, which the percentiles include."
	}
	lines = append(lines, limit)
	if slices.Contains(results.Head, "before abort") {
		lines = append(lines, `"Before abort" is the share of all deliveries that came in time. Only a message that was never aborted is owed, and can be missing.`)
		if slices.Contains(results.Head, "catch-up") {
			lines = append(lines, "Catching up waits only for what is owed.")
		}
	}
	return lines
}

// provenance says what differs between runs that stand side by side.
func provenance(e *study.Experiment) (lines []string) {
	switch builds := study.Builds(e.Runs); {
	case len(builds) > 1:
		for _, g := range e.Groups {
			if g.Build.Go != "" {
				lines = append(lines, fmt.Sprintf("The builds differ: %s ran on %s.", g.Backend, g.Build))
			}
		}
	case len(builds) == 1 && e.Mixed:
		lines = append(lines, fmt.Sprintf("The builds differ: these runs are of %s.", builds[0]))
	}
	for _, g := range e.Groups {
		if len(slices.Compact(slices.Clone(g.Seeds))) < len(g.Seeds) {
			lines = append(lines, string(g.Backend)+" has several runs with one seed, so its intervals leave out a part of what chance does.")
		}
	}
	sameHardware := func(r *measure.Run) bool {
		return len(r.Hardware) == 0 || slices.Equal(r.Hardware, e.Groups[0].Runs[0].Hardware)
	}
	if !e.Virtual && e.Groups[0].Complete && slices.ContainsFunc(e.Runs, func(r *measure.Run) bool { return r.Complete() && !sameHardware(r) }) {
		lines = append(lines, "These runs were not all on the same hardware.")
	}
	return lines
}

func repeatsNote(e *study.Experiment) []string {
	const means = "Values are means with 95% confidence intervals, and counts are sums, over "
	if len(e.Runs) == len(e.Groups) {
		return nil
	}
	if evenRepeats(e) {
		return []string{fmt.Sprintf("%s%d runs of each backend.", means, len(e.Groups[0].Runs))}
	}
	var counts []string
	for _, g := range e.Groups {
		counts = append(counts, fmt.Sprintf("%d of %s", len(g.Runs), g.Backend))
	}
	return []string{means + "runs: " + strings.Join(counts, ", ") + "."}
}

// evenRepeats reports whether every run counts, and as many for each backend.
func evenRepeats(e *study.Experiment) bool {
	return !slices.ContainsFunc(e.Groups, func(g *study.Group) bool { return len(g.Runs)*len(e.Groups) != len(e.Runs) })
}

func saturationNote(e *study.Experiment) []string {
	var lines []string
	for _, g := range e.Groups {
		if i := slices.IndexFunc(g.Runs, func(r *measure.Run) bool { return r.HostSaturated }); i >= 0 {
			lines = append(lines, fmt.Sprintf("%s The host was saturated with %s: %s.", study.SaturatedMark, g.Backend, strings.Join(g.Runs[i].Host.Saturation, ", ")))
		}
	}
	return lines
}

// remarks are the notes that a table's own marks do not already suggest.
func remarks(e *study.Experiment) []string {
	lines := provenance(e)
	for _, g := range e.Groups {
		if v, ok := e.Spec.Variant(g.Backend); ok {
			lines = append(lines, describeVariant(v))
		}
		if g.Runs[0].Persistent {
			lines = append(lines, string(g.Backend)+" kept its validated pool on disk.")
		}
		if len(e.Spec.Pool.Unbounded) > 0 && g.Traits().Promises.Bounded && !e.Virtual {
			lines = append(lines, string(g.Backend)+"'s memory is that of the largest node, the unbounded ones included.")
		}
	}
	if slices.ContainsFunc(e.Runs, faultsOverlap) {
		lines = append(lines, "Faults overlap, so catching up includes waiting for senders that are still cut off or down.")
		lines = append(lines, gather(e, func(r *measure.Run) []string {
			if nodes, catchUp := lastToReturn(r); catchUp.Finite() {
				return []string{fmt.Sprintf("catch-up of %s, whose fault ended last: %s", text.Nodes(nodes), text.Millis.Format(float64(catchUp)))}
			}
			return nil
		})...)
	}
	switch {
	case len(e.Spec.Attackers) == 0:
	case e.Virtual:
		lines = append(lines, "Wire bytes include the attackers'.")
	default:
		lines = append(lines, "Wire bytes and CPU include the attackers'.")
	}
	return append(lines, gather(e, func(r *measure.Run) []string {
		// The report's outcome, and a search's notes, say these once for all runs.
		return slices.DeleteFunc(slices.Clone(r.Notes), func(note string) bool { return note == measure.UncheckedMemory || note == study.TrialNote })
	})...)
}

// gather makes one line of what several runs have to say, where they differ
// only in what follows a colon.
func gather(e *study.Experiment, say func(*measure.Run) []string) []string {
	type speaker struct {
		topic   string
		backend scenario.Backend
	}
	var topics []string
	seeds, details := map[speaker][]string{}, map[speaker][]string{}
	runs := map[scenario.Backend]int{}
	for _, r := range e.Runs {
		runs[r.Backend]++
		for _, note := range say(r) {
			topic, detail, _ := strings.Cut(note, ": ")
			if !slices.Contains(topics, topic) {
				topics = append(topics, topic)
			}
			s := speaker{topic, r.Backend}
			seeds[s] = slices.Compact(append(seeds[s], fmt.Sprint(r.Seed)))
			if detail != "" {
				details[s] = append(details[s], detail)
			}
		}
	}
	var lines []string
	for _, topic := range topics {
		var cases []string
		for _, g := range e.Groups {
			s, who := speaker{topic, g.Backend}, string(g.Backend)
			if len(seeds[s]) == 0 {
				continue
			}
			if len(seeds[s]) < runs[g.Backend] {
				who += " with seed " + text.List(seeds[s])
			}
			if len(details[s]) > 0 {
				who = text.List(details[s]) + " for " + who
			}
			cases = append(cases, who)
		}
		lines = append(lines, text.Capital(topic)+": "+strings.Join(cases, "; ")+".")
	}
	return lines
}

// faultsOverlap reports whether a fault ended while another lasted.
func faultsOverlap(r *measure.Run) bool {
	windows := r.Spec.MemberWindows(r.Seed)
	return slices.ContainsFunc(windows, func(a scenario.Fault) bool {
		return slices.ContainsFunc(windows, func(b scenario.Fault) bool { return b.At <= a.End() && a.End() < b.End() })
	})
}

// lastToReturn returns the nodes of the fault that ended last, and the longest
// that one of them took to catch up.
func lastToReturn(r *measure.Run) (nodes []int, catchUp measure.Number) {
	var end time.Duration
	for _, w := range r.Spec.MemberWindows(r.Seed) {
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
