package figure

import (
	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

func goodput(e *study.Experiment) *Figure {
	if e.Spec.Workload.RampTo == 0 {
		return nil
	}
	highest := max(e.Spec.OfferedAt(0), e.Spec.OfferedAt(e.Spec.Duration)) * float64(len(e.Spec.HonestNodes())-1)
	unit := text.ByteRate.UnitFor(highest)
	highest /= unit.Size
	p := panel{
		x: axis{label: "offered load (" + unit.Name + ")"}, y: axis{label: "goodput (" + unit.Name + ")"},
		lines: []line{{label: "keeping up", style: guide, points: measure.Series{{}, {X: highest, Y: highest}}}},
	}
	for _, g := range e.Groups {
		p.lines = append(p.lines, lineOf(g, overIntervals(g, func(in measure.Interval) measure.Point {
			return measure.Point{X: in.Scheduled / unit.Size, Y: in.Goodput / unit.Size}
		})))
	}
	return &Figure{
		Kind: Goodput, Title: "Goodput against offered load", panels: []panel{p},
		Caption: "Unique payload received by all nodes in each interval of the ramp, against what the schedule asked for in it. " +
			"A backend that falls behind leaves the diagonal.",
	}
}

// loss leaves out a workload with aborts, of which only the end is owed.
func loss(e *study.Experiment) *Figure {
	if e.Spec.Workload.RampTo == 0 || e.Spec.Workload.Lifetime > 0 {
		return nil
	}
	p := panel{x: axis{label: "messages a second from each sender"}, y: axis{label: "never delivered (%)"}}
	for _, g := range e.Groups {
		p.lines = append(p.lines, lineOf(g, overIntervals(g, func(in measure.Interval) measure.Point {
			return measure.Point{X: in.Rate, Y: 100 * float64(in.Owed-in.Delivered) / float64(max(in.Owed, 1))}
		})))
	}
	return &Figure{
		Kind: Loss, Title: "Loss against rate", panels: []panel{p},
		Caption: "Of the deliveries owed for the messages sent at each rate, the share that had not come by the end of the drain.",
	}
}

// overIntervals returns a point for each interval, averaged over the repeats.
func overIntervals(g *study.Group, point func(measure.Interval) measure.Point) measure.Series {
	var curves []measure.Series
	for _, r := range g.Runs {
		var curve measure.Series
		for _, in := range r.Intervals {
			curve = append(curve, point(in))
		}
		curves = append(curves, curve)
	}
	return average(curves)
}

// average returns the mean of series that have the same X at each index, as
// far as all of them go.
func average(curves []measure.Series) measure.Series {
	var mean measure.Series
	for i := 0; len(curves) > 0; i++ {
		var sum float64
		for _, curve := range curves {
			if i == len(curve) {
				return mean
			}
			sum += curve[i].Y
		}
		mean = append(mean, measure.Point{X: curves[0][i].X, Y: sum / float64(len(curves))})
	}
	return nil
}
