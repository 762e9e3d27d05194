package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A Group is the repeats of an experiment with one backend.
type Group struct {
	Scenario string           `json:"scenario"`
	Backend  scenario.Backend `json:"backend"`
	Runner   string           `json:"runner"`
	Shaper   string           `json:"shaper"`
	Seeds    []uint64         `json:"seeds"`
	// Complete is false if no run was. The group then has the incomplete runs,
	// which it otherwise leaves out.
	Complete      bool           `json:"complete"`
	HostSaturated bool           `json:"host_saturated"`
	Virtual       bool           `json:"virtual,omitempty"`
	Sweep         *measure.Sweep `json:"sweep,omitempty"`
	// Build is that of all its runs.
	Build journal.Build `json:"build"`

	// Deliveries pools the Classes, and no table shows it where there are several.
	Deliveries
	Classes []Class `json:"classes"`

	WireBytes    Estimate `json:"wire_bytes"`
	CPUSeconds   Estimate `json:"cpu_seconds"`
	PeakRSSBytes Estimate `json:"peak_rss_bytes"`

	Runs []*measure.Run `json:"-"`
	// Place is a small number that no other group of the experiment has. A
	// built-in backend has the same in every experiment.
	Place int `json:"-"`
}

func newGroup(e *Experiment, backend scenario.Backend) *Group {
	g := &Group{Scenario: e.Spec.Name, Backend: backend, Runner: e.Runner, Shaper: e.Shaper, Virtual: e.Virtual, Sweep: e.Runs[0].Sweep}
	for _, complete := range []bool{true, false} {
		for _, r := range e.Runs {
			if r.Backend == backend && r.Complete() == complete && (complete || !g.Complete) {
				g.Runs, g.Seeds, g.Complete = append(g.Runs, r), append(g.Seeds, r.Seed), complete
				if g.Build.Go == "" {
					g.Build = r.Build
				}
				g.HostSaturated = g.HostSaturated || r.HostSaturated
			}
		}
	}
	g.Deliveries = deliveriesOf(g)
	g.WireBytes = Mean(g, func(r *measure.Run) int64 { return r.WireBytes })
	g.CPUSeconds = Mean(g, func(r *measure.Run) float64 { return r.CPUSeconds })
	g.PeakRSSBytes = Mean(g, func(r *measure.Run) int64 { return r.PeakRSSBytes })
	if e.Virtual {
		g.PeakRSSBytes = Unknown()
	}
	return g
}

// Overhead estimates the bytes that honest nodes sent for each byte of payload
// that arrived.
func (g *Group) Overhead() Estimate {
	return Mean(g, func(r *measure.Run) float64 {
		if r.ReceivedBytes == 0 {
			return math.NaN()
		}
		return float64(r.HonestWireBytes) / float64(r.ReceivedBytes)
	})
}

// Traits returns those of the group's backend, from a run that recorded its
// settings if there is one.
func (g *Group) Traits() journal.Traits {
	return slices.MaxFunc(g.Runs, func(a, b *measure.Run) int { return len(a.Traits.Settings) - len(b.Traits.Settings) }).Traits
}

// SaturatedMark follows the name of whatever was measured on a saturated host.
const SaturatedMark = "*"

// Label names the group wherever its numbers appear, with its caveats.
func (g *Group) Label() string { return string(g.Backend) + g.Caveats() }

// Caveats returns what follows the group's name if its numbers are in doubt.
func (g *Group) Caveats() string {
	mark := Label("", g.HostSaturated)
	switch {
	case g.Complete:
		return mark
	case g.Runs[0].Status == measure.Disturbed:
		return mark + " (disturbed)"
	}
	return mark + " (incomplete)"
}

// Label names a backend, with a mark if its host was saturated.
func Label(backend scenario.Backend, saturated bool) string {
	if saturated {
		return string(backend) + SaturatedMark
	}
	return string(backend)
}

// An Estimate is a mean across runs.
type Estimate struct {
	// Mean is infinite if the value of any run is.
	Mean measure.Number `json:"mean"`
	// Margin is half the width of the 95% confidence interval (Student's t).
	// One run has none, and gives NaN.
	Margin measure.Number `json:"margin95"`
}

// Unknown returns the estimate of what was not measured.
func Unknown() Estimate { return Estimate{measure.Number(math.NaN()), measure.Number(math.NaN())} }

// Mean estimates a value of a group's runs. The sample is the run, since the
// messages of one run are not independent.
func Mean[T ~int64 | ~float64](g *Group, value func(*measure.Run) T) Estimate {
	var sample []float64
	for _, r := range g.Runs {
		if x := float64(value(r)); !math.IsNaN(x) {
			sample = append(sample, x)
		}
	}
	n := float64(len(sample))
	e := Estimate{Mean: measure.Number(stat.Mean(sample, nil)), Margin: measure.Number(math.NaN())}
	if n > 1 && e.Mean.Finite() {
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
		e.Margin = measure.Number(t * stat.StdErr(stat.StdDev(sample, nil), n))
	}
	return e
}

// In writes the estimate in the units of a quantity.
func (e Estimate) In(q text.Quantity) string { return q.Interval(float64(e.Mean), float64(e.Margin)) }

// Percent writes the estimate of a share.
func (e Estimate) Percent() string { return text.PercentInterval(float64(e.Mean), float64(e.Margin)) }
