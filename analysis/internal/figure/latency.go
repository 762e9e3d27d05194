package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// shortest keeps a latency of zero on a logarithmic axis.
const shortest = 0.001

const limitLabel = "the links' limit"

var limitLine = style{color: color.Black, thin: true, dashes: []vg.Length{1, 2}}

// upright returns a line that marks one x, from zero up to top.
func upright(label string, s style, x, top float64) line {
	return line{label: label, style: s, points: measure.Series{{X: x}, {X: x, Y: top}}}
}

// fitLatency chooses the scale for milliseconds from low to high, and adds it to the label.
func (a *axis) fitLatency(low, high float64) {
	const logAboveRatio = 8
	a.log = high > logAboveRatio*low
	if a.log {
		a.label += " (ms, logarithmic)"
	} else {
		a.label += " (ms)"
	}
}

func latency(e *study.Experiment) *Figure {
	p, measured := distributions(e, lineOf, float64(e.Limit()))
	if !measured {
		return nil
	}
	return &Figure{
		Kind: Latency, Title: "Latency distribution", panels: []panel{p},
		Caption: "The share of deliveries that took at most this long from the scheduled send, over all repeats. " +
			"A curve that levels off below 100% has deliveries that were owed and never came. " +
			"The links' limit is for the farthest receiver of the slowest sender, so compare it with a curve's top.",
	}
}

// distributions has a line for each group's latencies, and one for the limit if
// that is above zero.
func distributions(e *study.Experiment, lineOf func(*study.Group, measure.Series) line, limit float64) (p panel, measured bool) {
	p = panel{x: axis{label: "latency"}, y: axis{label: "deliveries (%)", top: 100}}
	low, high := math.Inf(1), 0.0
	for _, g := range e.Groups {
		var pooled measure.Histogram
		for _, r := range g.Runs {
			pooled.Merge(r.Distribution)
		}
		curve := pooled.CDF()
		for i, point := range curve {
			curve[i] = measure.Point{X: max(point.X, shortest), Y: 100 * point.Y}
			low, high = min(low, curve[i].X), max(high, curve[i].X)
		}
		p.lines = append(p.lines, lineOf(g, curve))
	}
	if high == 0 {
		return p, false
	}
	if limit > 0 {
		low, high = min(low, limit), max(high, limit)
	}
	p.x.fitLatency(low, high)
	for i, l := range p.lines {
		p.lines[i].points = levelOff(l.points, low, high*1.15)
	}
	if limit > 0 {
		p.lines = append(p.lines, upright(limitLabel, limitLine, limit, 100))
	}
	return p, true
}

// levelOff continues a distribution to the right edge. Its last point has the
// level, since a step has two points at one latency.
func levelOff(curve measure.Series, left, right float64) measure.Series {
	if len(curve) == 0 {
		curve = measure.Series{{X: left}}
	}
	return append(curve, measure.Point{X: right, Y: curve[len(curve)-1].Y})
}
