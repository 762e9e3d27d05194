package figure

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	timeLabel    = "time (s)"
	missingLabel = "messages missing per node"
)

// A timeline is the runs with one seed. Faults differ between seeds, so a
// figure over time shows only one.
type timeline struct {
	*study.Experiment
	seed uint64
}

// newTimeline takes the first seed that the most backends have.
func newTimeline(e *study.Experiment) timeline {
	t, most := timeline{Experiment: e}, 0
	counts := map[uint64]int{}
	for _, g := range e.Groups {
		for _, seed := range g.Seeds {
			counts[seed]++
			if counts[seed] > most {
				t.seed, most = seed, counts[seed]
			}
		}
	}
	return t
}

// runs yields each group that has the seed, with that run.
func (t timeline) runs(yield func(*study.Group, *measure.Run) bool) {
	for _, g := range t.Groups {
		if i := slices.Index(g.Seeds, t.seed); i >= 0 && !yield(g, g.Runs[i]) {
			return
		}
	}
}

func (t timeline) shades() []shade {
	var shades []shade
	for _, w := range t.Spec.MemberWindows(t.seed) {
		shades = append(shades, shade{w.At.Seconds(), w.End().Seconds()})
	}
	return shades
}

// missingAt averages the messages missing at some nodes.
func missingAt(r *measure.Run, nodes []int) measure.Series {
	var curves []measure.Series
	for _, node := range nodes {
		curves = append(curves, r.PerNode[node].Missing)
	}
	return corners(average(curves))
}

// corners leaves out the points within level stretches.
func corners(s measure.Series) measure.Series {
	var kept measure.Series
	for i, p := range s {
		if i == 0 || i == len(s)-1 || p.Y != s[i-1].Y || p.Y != s[i+1].Y {
			kept = append(kept, p)
		}
	}
	return kept
}

func missing(e *study.Experiment) *Figure {
	t := newTimeline(e)
	p := panel{x: axis{label: timeLabel}, y: axis{label: missingLabel}}
	eventful := len(t.shades()) > 0 || len(e.Spec.Network.SlowNodes) > 0
	for g, r := range t.runs {
		p.lines = append(p.lines, lineOf(g, missingAt(r, e.Spec.HonestNodes())))
		eventful = eventful || r.Delivered < r.Owed
	}
	if !eventful {
		return nil
	}
	return &Figure{
		Kind: Missing, Title: "Missing messages over time", panels: []panel{p}, shades: t.shades(),
		Caption: fmt.Sprintf("Messages that were sent over %s ago, are not aborted and have not arrived, averaged over the honest nodes, with seed %d. "+
			"Production ends at %g s, and a line ends with its run.", text.Millis.Format(measure.Overdue(e.Spec).Seconds()*1000), t.seed, e.Spec.Duration.Seconds()),
	}
}

// mostCatchUpPanels is as many as fit a screen, one above the other.
const mostCatchUpPanels = 3

// overlay puts the last line of each panel into one, labelled with the panel's
// title and finding.
func overlay(panels []panel) (all panel) {
	for _, p := range panels {
		l := p.lines[len(p.lines)-1]
		l.label = p.title + p.finding
		all.lines = append(all.lines, l)
	}
	return all
}

// struckNodes divides the honest nodes into those that a fault names and the others.
func struckNodes(s *scenario.Scenario) (struck, others []int) {
	for _, node := range s.HonestNodes() {
		if slices.ContainsFunc(s.Faults, func(f scenario.Fault) bool { return slices.Contains(f.Nodes, node) }) {
			struck = append(struck, node)
		} else {
			others = append(others, node)
		}
	}
	return struck, others
}

// shareMissingAxes gives panels of missing messages the same axes.
func shareMissingAxes(panels []panel) {
	var right, top float64
	for _, p := range panels {
		for _, l := range p.lines {
			right, top = max(right, l.points.End()), max(top, l.points.Peak(l.points.End()))
		}
	}
	for i := range panels {
		panels[i].x, panels[i].y = axis{label: timeLabel, top: right}, axis{label: "messages missing", top: top}
	}
}

func catchUp(e *study.Experiment) *Figure {
	struck, others := struckNodes(e.Spec)
	if len(struck) == 0 || e.Spec.Workload.Closed {
		return nil
	}
	t := newTimeline(e)
	f := &Figure{
		Kind: CatchUp, Title: "Catching up after a fault", shades: t.shades(),
		Caption: fmt.Sprintf("Messages missing at %s, which the faults struck, averaged over them, with seed %d.", text.Nodes(struck), t.seed),
	}
	for g, r := range t.runs {
		p := panel{title: string(g.Backend), finding: g.Caveats(), lines: []line{lineOf(g, missingAt(r, struck))}}
		if r.CatchUp.Finite() {
			p.finding += ": caught up in " + text.Millis.Format(float64(r.CatchUp))
		} else if r.Complete() && r.CatchUp > 0 {
			p.finding += ": never caught up"
		}
		if len(others) > 0 {
			p.lines = slices.Insert(p.lines, 0, line{label: "nodes without a fault", style: guide, points: missingAt(r, others)})
		}
		f.panels = append(f.panels, p)
	}
	if len(f.panels) > mostCatchUpPanels {
		f.panels = []panel{overlay(f.panels)}
	}
	shareMissingAxes(f.panels)
	return f
}
