package figure

import (
	"math"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// ofSearch has a panel for each number that a search's condition bounds.
func ofSearch(s *study.Sweep, x axis, unit float64) *Figure {
	f := &Figure{
		Kind: "search", Title: "The search's trials",
		Caption: "An upright line marks the highest value at which a backend met the condition. A trial can also fail by losing messages or by a growing queue.",
	}
	for _, b := range s.Search.Bounds[:min(len(s.Search.Bounds), mostClasses)] {
		lines := sweepLines(s, unit, func(g *study.Group) study.Estimate {
			return study.Mean(g, func(r *measure.Run) float64 {
				value, _ := b.Metric.Worst(r, b.Class)
				return value
			})
		})
		if !math.IsNaN(b.Value) {
			ends := measure.Series{{X: s.Points[0].X / unit, Y: b.Value}, {X: s.Points[len(s.Points)-1].X / unit, Y: b.Value}}
			lines = append(lines, straight("the condition", guide, ends))
		}
		p := panel{x: x, y: axis{label: text.Clean(b.Metric.Label(b.Class))}, lines: append(lines, limitMarks(s, unit, lines)...)}
		f.panels = append(f.panels, scaled(p, b.Metric.Quantity))
	}
	return f
}

// limitMarks are as tall as the lines reach.
func limitMarks(s *study.Sweep, unit float64, lines []line) (marks []line) {
	var ys []float64
	for _, l := range lines {
		for _, point := range l.points {
			if measure.Number(point.Y).Finite() {
				ys = append(ys, point.Y)
			}
		}
	}
	for _, p := range s.Points {
		for _, g := range p.Groups {
			if limit, found := s.Search.Limits[g.Backend]; found && limit == p.X && ys != nil {
				ends := measure.Series{{X: limit / unit, Y: slices.Min(ys)}, {X: limit / unit, Y: slices.Max(ys)}}
				upright := styleOf(g)
				upright.thin, upright.marker = true, marker{}
				l := straight(string(g.Backend)+" holds up to "+text.Clean(p.Value), upright, ends)
				l.series = string(g.Backend) + ", limit"
				marks = append(marks, l)
			}
		}
	}
	return marks
}

func straight(label string, s style, ends measure.Series) line {
	return line{label: label, style: s, points: ends, margins: []float64{math.NaN(), math.NaN()}}
}
