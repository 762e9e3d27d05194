package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/slotcast/slotcast/analysis/internal/measure"
)

// never stands for an infinite value, on an axis and in CSV.
const never = "never"

// A neverBand is a strip above a panel's values for those that are infinite.
// It is marked off at edge, and its markers are at level.
type neverBand struct{ edge, level float64 }

// addNeverBand makes room on the axis if a line needs it.
func (p panel) addNeverBand(y *plot.Axis) neverBand {
	if !slices.ContainsFunc(p.lines, func(l line) bool {
		return slices.ContainsFunc(l.points, func(point measure.Point) bool { return math.IsInf(point.Y, 1) })
	}) {
		return neverBand{}
	}
	above := func(share float64) float64 {
		if p.y.log {
			return y.Max * math.Pow(y.Max/y.Min, share)
		}
		return y.Max * (1 + share)
	}
	band := neverBand{edge: above(0.04), level: above(0.15)}
	y.Tick.Marker = plot.ConstantTicks(append(y.Tick.Marker.Ticks(y.Min, y.Max), plot.Tick{Value: band.level, Label: never}))
	y.Max = above(0.24)
	return band
}

// drawEstimates draws lines whose points are means, with their intervals.
func (p panel) drawEstimates(band neverBand, low, high float64) painter {
	return func(c draw.Canvas, x, y func(float64) vg.Length) {
		if band.edge > 0 {
			high = band.edge
			c.StrokeLine2(draw.LineStyle{Color: color.Gray{0x66}, Width: 0.5, Dashes: []vg.Length{2, 2}}, c.Min.X, y(high), c.Max.X, y(high))
		}
		var strokes []stroke
		for _, l := range p.lines {
			strokes = append(strokes, l.between(x, y))
		}
		drawInTurns(c, strokes)
		var drawn scatter
		for _, l := range p.lines {
			for i, point := range l.points {
				if math.IsNaN(point.Y) || l.style.marker == (marker{}) {
					continue
				}
				level := point.Y
				if math.IsInf(level, 1) {
					level = band.level
				}
				at := vg.Point{X: x(point.X), Y: y(level)}
				if margin := l.margins[i]; margin > 0 {
					l.style.whisker(c, at.X, y(max(point.Y-margin, low)), y(min(p.y.clamp(point.Y+margin), high)))
				}
				drawn.mark(c, l.style, at)
			}
		}
	}
}

// between joins a line's finite estimates. It has no marker, which would pass
// for one more of them.
func (l line) between(x, y func(float64) vg.Length) stroke {
	s := stroke{l.style, [][]vg.Point{nil}}
	s.style.marker = marker{}
	for _, point := range l.points {
		if last := len(s.pieces) - 1; measure.Number(point.Y).Finite() {
			s.pieces[last] = append(s.pieces[last], vg.Point{X: x(point.X), Y: y(point.Y)})
		} else {
			s.pieces = append(s.pieces, nil)
		}
	}
	return s
}

func (s style) whisker(c draw.Canvas, x, bottom, top vg.Length) {
	thin := draw.LineStyle{Color: s.color, Width: 0.8}
	c.StrokeLine2(thin, x, bottom, x, top)
	c.StrokeLine2(thin, x-2.5, bottom, x+2.5, bottom)
	c.StrokeLine2(thin, x-2.5, top, x+2.5, top)
}
