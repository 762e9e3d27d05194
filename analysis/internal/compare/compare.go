// Package compare says what changed between two sets of runs, A and B, and
// which changes are beyond the noise.
//
// Each run is one sample, and runs with the same seed form a pair. The interval is
// Student's t on the logarithms of the pairs' ratios, or on their differences if a
// value is zero. It is widened for the count of numbers that vary (Bonferroni). A
// chain's wire bytes and CPU count per round, since a faster chain costs more in all.
// docs/testbed.md says when a number is better or worse.
//
// # Special cases
//
//   - If the seeds differ, the common ones are paired where one side has no others.
//     Otherwise all count, unpaired (Welch's t).
//   - One seed gives no verdict, and fails a threshold.
//   - A time that is "never" is better or worse if it is so with every seed of one side
//     and none of the other, and there are three or more. Otherwise it has no verdict,
//     unless it always is on both. It fails a threshold if B has it and A does not, or
//     only B always has it.
//   - A failed or disturbed run is named and left out. It fails a threshold if it is
//     B's, or A has no other.
//   - A broken guarantee is named, and fails a threshold if it is in B.
//   - A run on a saturated host is marked, and judged as usual.
//   - A scenario, backend or class that one side lacks is not compared, and fails a
//     threshold if B lacks it.
//   - Runs whose keys, settings, runner, shaper or hardware differ are compared, with a
//     note.
//   - Real time is not compared with virtual time, nor is a folder that has one
//     scenario and backend from several builds or in several forms. Both fail a
//     threshold.
//
// # JSON
//
// The object has a and b with their builds and problems, the threshold and its
// failures, and groups. A group is a scenario and a backend, with notes and either
// changes or why it was skipped. A change has its class, number, unit, the means a and
// b, the verdict, and change, low and high as shares of A. "Never" is null.
package compare

import (
	"fmt"
	"math"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/metric"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// format is the version of a Comparison's JSON.
const format = 1

// A Side is one of the two sets of runs.
type Side struct {
	Path   string          `json:"path"`
	Builds []journal.Build `json:"builds"`
	// Problems are its failed runs and broken guarantees.
	Problems    []string            `json:"problems"`
	Experiments []*study.Experiment `json:"-"`
}

// A Comparison is the changes from A to B.
type Comparison struct {
	Format int      `json:"format"`
	A      Side     `json:"a"`
	B      Side     `json:"b"`
	Groups []*Group `json:"groups"`
	// Threshold is NaN if there is none.
	Threshold measure.Number `json:"threshold"`
	// Failures say why B does not pass the threshold.
	Failures []string `json:"failures"`
}

// A Group is one scenario on one backend.
type Group struct {
	Scenario string           `json:"scenario"`
	Backend  scenario.Backend `json:"backend"`
	Virtual  bool             `json:"virtual"`
	// Skipped, if set, says why there are no Changes.
	Skipped       string    `json:"skipped,omitempty"`
	HostSaturated bool      `json:"host_saturated"`
	Notes         []string  `json:"notes"`
	Changes       []*Change `json:"changes"`

	// added says that A has nothing for B to be held to.
	added bool
}

// New compares two sets of runs. threshold is the share by which a number may
// get worse, or NaN for any.
func New(a, b Side, threshold float64) *Comparison {
	c := &Comparison{Format: format, A: a.withBuilds(), B: b.withBuilds(), Threshold: measure.Number(threshold), Failures: []string{}}
	c.Groups = match(c.A, c.B)
	judge(c.changes())
	if c.Threshold.Finite() {
		c.gate()
	}
	return c
}

func (s Side) withBuilds() Side {
	var runs []*measure.Run
	for _, e := range s.Experiments {
		runs = append(runs, e.Runs...)
	}
	s.Builds, s.Problems = append([]journal.Build{}, study.Builds(runs)...), append([]string{}, s.Problems...)
	return s
}

func (c *Comparison) changes() (all []*Change) {
	for _, g := range c.Groups {
		all = append(all, g.Changes...)
	}
	return all
}

// changesOf has a Change for each number that either side has.
func changesOf(a, b []*measure.Run) (changes []*Change) {
	runs := slices.Concat(a, b)
	add := func(class string, scopes ...metric.Scope) {
		aborts := slices.ContainsFunc(runs, func(r *measure.Run) bool {
			return slices.ContainsFunc(r.Classes, func(c measure.Class) bool { return c.Name == class && c.Messages.Aborted > 0 })
		})
		for _, m := range metric.All {
			// Without aborts the share before them is the share delivered.
			if !slices.Contains(scopes, m.Scope) || m.Name == metric.BeforeAbort && !aborts {
				continue
			}
			if before, after := sampleOf(a, m, class), sampleOf(b, m, class); len(before)+len(after) > 0 {
				changes = append(changes, newChange(m, class, before, after))
			}
		}
	}
	add("", metric.OfRounds)
	var classes []string
	for _, c := range slices.Concat(a[0].Classes, b[0].Classes) {
		if !slices.Contains(classes, c.Name) {
			classes = append(classes, c.Name)
			add(c.Name, metric.OfClass)
		}
	}
	add("", metric.OfRun, metric.OfHost)
	// A faster chain costs more in all, which is no regression.
	return slices.DeleteFunc(slices.Clone(changes), func(total *Change) bool {
		return slices.ContainsFunc(changes, func(c *Change) bool { return c.Number == total.Number+metric.PerRound })
	})
}

// gate lists what keeps B from passing. Having no result is no way to pass.
func (c *Comparison) gate() {
	for _, problem := range c.B.Problems {
		c.Failures = append(c.Failures, "in B, "+problem)
	}
	for _, g := range c.Groups {
		fail := func(what string) {
			if line := fmt.Sprintf("%s, %s: %s", g.Scenario, g.Backend, what); !slices.Contains(c.Failures, line) {
				c.Failures = append(c.Failures, line)
			}
		}
		if g.Skipped != "" && !g.added {
			fail(g.Skipped)
		}
		for _, change := range g.Changes {
			switch label := change.metric.Label(change.Class); {
			case change.Verdict == Worse && !(math.Abs(float64(change.Change)) <= float64(c.Threshold)):
				fail(fmt.Sprintf("%s went from %s to %s (%s)", label,
					change.metric.Format(float64(change.A)), change.metric.Format(float64(change.B)), signed(change.Change)))
			case change.Reason == oneSeed:
				fail(oneSeed + ": run both sides with --repeat 5")
			case change.lost:
				fail(label + " has no verdict: " + change.Reason)
			}
		}
	}
}

// signed writes a relative change.
func signed(change measure.Number) string {
	switch percent := 100 * float64(change); {
	case math.IsNaN(percent):
		return "-"
	case math.IsInf(percent, 1):
		return "+inf"
	case math.IsInf(percent, -1):
		return "-inf"
	case math.Abs(percent) < 0.05:
		return "0.0%"
	case percent >= 1e5:
		return fmt.Sprintf("%+.0e%%", percent)
	default:
		return fmt.Sprintf("%+.1f%%", percent)
	}
}
