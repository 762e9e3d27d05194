package figure

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// The kinds of figure.
const (
	Height  = "height"
	Victims = "victims"
	CatchUp = "catch-up"
	Missing = "missing"
	Goodput = "goodput"
	Loss    = "loss"
	Latency = "latency"
	Cost    = "cost"
)

// mostClasses is how many classes of messages one figure shows.
const mostClasses = 8

// Of returns the figures that say something about an experiment, the most
// particular first.
func Of(e *study.Experiment) []*Figure {
	var figures []*Figure
	if measured := withMessages(e); measured != nil {
		for _, f := range []*Figure{
			height(measured), roundTime(measured), victims(measured), byClass(e, catchUp), byClass(e, missing), byClass(e, loss), byClass(e, goodput), byClass(e, latency), cost(e, measured),
		} {
			if f != nil {
				figures = append(figures, f.in(measured, f.Kind))
			}
		}
	}
	return figures
}

// in names the figure, and notes how the experiment ran.
func (f *Figure) in(e *study.Experiment, name string) *Figure {
	f.Name, f.clock, f.saturated = e.Slug+"."+name, e.Clock(), e.Saturated()
	if first := f.panels[0]; first.lines != nil && first.rows == nil {
		f.Caption += turnsNote
	}
	return f
}

// withMessages leaves out the groups that sent nothing. It is nil if that is all.
func withMessages(e *study.Experiment) *study.Experiment {
	measured := *e
	measured.Groups = slices.DeleteFunc(slices.Clone(e.Groups), func(g *study.Group) bool {
		return !slices.ContainsFunc(g.Runs, func(r *measure.Run) bool { return r.Messages.Offered > 0 })
	})
	if len(measured.Groups) == 0 {
		return nil
	}
	return &measured
}

// byClass joins the panels of a figure of each class, since the most frequent
// messages would drown the others.
func byClass(e *study.Experiment, build func(*study.Experiment) *Figure) (joined *Figure) {
	for class, only := range e.Classes[:min(len(e.Classes), mostClasses)] {
		var f *Figure
		if measured := withMessages(only); measured != nil {
			f = build(measured)
		}
		if f == nil {
			continue
		}
		for i := 0; len(e.Classes) > 1 && i < len(f.panels); i++ {
			f.panels[i].title = strings.TrimSuffix(classTitle(e, class)+", "+f.panels[i].title, ", ")
		}
		if joined == nil {
			joined = f
		} else {
			joined.panels = append(joined.panels, f.panels...)
		}
	}
	if joined != nil && len(e.Classes) > mostClasses {
		joined.Caption += fmt.Sprintf(" Only the first %d classes are drawn.", mostClasses)
	}
	return joined
}

func classTitle(e *study.Experiment, class int) string {
	if e.Spec.Classes()[class].Name == "" {
		return "messages of " + e.ClassLabel(class)
	}
	return e.ClassLabel(class)
}

func cost(e, measured *study.Experiment) *Figure {
	bars := func(e *study.Experiment, name string, q text.Quantity, value func(*study.Group) study.Estimate) panel {
		var largest float64
		for _, g := range e.Groups {
			largest = max(largest, float64(value(g).Mean))
		}
		unit := q.UnitFor(largest)
		p := panel{x: axis{label: name + " (" + unit.Name + ")"}}
		for _, g := range e.Groups {
			v := value(g)
			p.bars = append(p.bars, bar{
				series: string(g.Backend), label: g.Label(), style: styleOf(g), caption: q.Format(float64(v.Mean)),
				value: float64(v.Mean) / unit.Size, margin: float64(v.Margin) / unit.Size,
			})
		}
		return p
	}
	f := byClass(e, func(only *study.Experiment) *Figure {
		p := bars(only, "goodput, all nodes", text.ByteRate, func(g *study.Group) study.Estimate { return g.Goodput })
		if only.Spec.Workload.RampTo != 0 {
			p = bars(only, "peak goodput, all nodes", text.ByteRate, func(g *study.Group) study.Estimate { return g.PeakGoodput })
		}
		return &Figure{
			Kind: Cost, Title: "Goodput and what it cost", panels: []panel{p},
			Caption: "Costs count from the start of production to the end of the drain. With repeats, whiskers are 95% confidence intervals.",
		}
	})
	if f == nil {
		return nil
	}
	wire := bars(measured, "wire bytes, all nodes", text.Bytes, func(g *study.Group) study.Estimate { return g.WireBytes })
	if len(e.Classes) > 1 {
		wire.title = "the costs of all classes together"
	}
	f.panels = append(f.panels, wire)
	if !e.Virtual {
		f.panels = append(f.panels,
			bars(measured, "CPU time, all nodes", text.Seconds, func(g *study.Group) study.Estimate { return g.CPUSeconds }),
			bars(measured, "peak memory, largest honest node", text.Bytes, func(g *study.Group) study.Estimate { return g.PeakRSSBytes }))
	}
	return f
}
