package figure

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// wideSpan is the ratio of the largest value to the smallest from which an axis
// of a sweep is logarithmic.
const wideSpan = 20

// OfSweep returns the figures of latency, delivery and bytes against a sweep's key.
func OfSweep(s *study.Sweep) []*Figure {
	x, unit := keyAxis(s)
	against := func(name string, q text.Quantity, value func(*study.Group) study.Estimate, guides ...line) panel {
		return scaled(panel{x: x, y: axis{label: name}, lines: append(sweepLines(s, unit, value), guides...)}, q)
	}
	latency := &Figure{Kind: Latency, Title: "Latency", Caption: "From the scheduled send. A percentile is “never” where too many deliveries never came."}
	delivery := &Figure{Kind: "delivery", Title: "Delivery", Caption: "The share of the owed deliveries that had come by the end of the drain."}
	aborts := slices.ContainsFunc(s.Points, func(p study.Point) bool { return p.Aborts() })
	if aborts {
		delivery.Caption = "The share of the deliveries of accepted messages that came before their abort, or by the end of the drain if there was none."
	}
	var classes []string
	for _, p := range s.Points {
		for _, only := range p.Classes {
			if name := only.Spec.Workload.Name; !slices.Contains(classes, name) && len(classes) < mostClasses {
				classes = append(classes, name)
			}
		}
	}
	for _, name := range classes {
		title := ""
		if len(classes) > 1 {
			title = strings.ReplaceAll(name, "side_workload", "side workload")
		}
		median := against("median", text.Millis, func(g *study.Group) study.Estimate { return g.Class(name).P50 })
		tail := against("p99", text.Millis, func(g *study.Group) study.Estimate { return g.Class(name).P99 }, sweepLimit(s, unit, name)...)
		share := panel{x: x, y: axis{label: "delivered (%)", top: 100}, lines: sweepLines(s, unit, func(g *study.Group) study.Estimate {
			ratio := g.Class(name).DeliveryRatio
			if aborts {
				ratio = g.Class(name).BeforeAbort
			}
			return study.Estimate{Mean: 100 * ratio.Mean, Margin: 100 * ratio.Margin}
		})}
		median.title, tail.title, share.title, share.y.most = title, title, title, 100
		latency.panels, delivery.panels = append(latency.panels, median, tail), append(delivery.panels, share)
	}
	wire := &Figure{
		Kind: "wire", Title: "Bytes on the wire",
		Caption: "UDP payload sent by all nodes, and what the honest ones sent for each byte of payload that arrived.",
		panels: []panel{
			against("sent", text.Bytes, func(g *study.Group) study.Estimate { return g.WireBytes }),
			against("ratio to payload", text.Quantity{{Size: 1}}, (*study.Group).Overhead),
		},
	}
	figures := []*Figure{latency, delivery, wire}
	if !slices.ContainsFunc(s.Points, func(p study.Point) bool { return p.Spec.Rounds == nil }) {
		of := func(value func(*measure.Rounds) float64) func(*study.Group) study.Estimate {
			return func(g *study.Group) study.Estimate {
				return study.Mean(g, func(r *measure.Run) float64 { return value(r.Rounds) })
			}
		}
		figures = slices.Insert(figures, 0, &Figure{Kind: "chain", Title: "The chain", Caption: "A gap is a chain that committed under two rounds.", panels: []panel{
			against("median block time", text.Millis, of(func(r *measure.Rounds) float64 { return float64(r.Interval.P50) })),
			against("committed", text.ByteRate, of(func(r *measure.Rounds) float64 { return r.BytesPerSecond })),
		}})
	}
	if s.Search != nil {
		figures = slices.Insert(figures, 0, ofSearch(s, x, unit))
	}
	for _, f := range figures {
		f.Name, f.clock, f.saturated = s.Slug+"."+f.Kind, s.Clock(), s.Saturated()
		f.Title += " against " + shortKey(s)
		f.Caption += " With repeats, whiskers are 95% confidence intervals. Markers that coincide are drawn around each other."
		if x.categories != nil && !x.namesFit() {
			f.Caption += " The values are numbered in the order of the table."
		}
	}
	return figures
}

// shortKey keeps the end of a key that would not fit a title.
func shortKey(s *study.Sweep) string {
	const most = 32
	key := []rune(text.Clean(s.Key))
	if len(key) > most {
		return "..." + string(key[len(key)-most+3:])
	}
	return string(key)
}

// keyAxis returns the axis of the swept key, and the size of its unit.
func keyAxis(s *study.Sweep) (axis, float64) {
	x := axis{label: shortKey(s)}
	if s.Quantity == nil {
		for _, p := range s.Points {
			x.categories = append(x.categories, text.Clean(p.Value))
		}
		return x, 1
	}
	low, high := s.Points[0].X, s.Points[len(s.Points)-1].X
	unit := x.span(s.Quantity, low, high)
	x.top = 1.04 * high / unit // so that the last marker is whole
	if x.log {
		x.top *= 1.2
	}
	return x, unit
}

// span chooses the scale and the unit for values from low to high, adds both to
// the label, and returns the size of the unit.
func (a *axis) span(q text.Quantity, low, high float64) float64 {
	unit := q.UnitFor(high)
	a.log = low > 0 && high >= wideSpan*low
	if a.log {
		unit = q.UnitFor(math.Sqrt(low * high))
	}
	var remarks []string
	if unit.Name != "" {
		remarks = append(remarks, unit.Name)
	}
	if a.log {
		remarks = append(remarks, "logarithmic")
	}
	if remarks != nil {
		a.label = fmt.Sprintf("%s (%s)", a.label, strings.Join(remarks, ", "))
	}
	return unit.Size
}

// scaled puts a panel's values into the unit that suits them.
func scaled(p panel, q text.Quantity) panel {
	low, high := math.Inf(1), 0.0
	for _, l := range p.lines {
		for _, point := range l.points {
			if measure.Number(point.Y).Finite() {
				low, high = min(low, point.Y), max(high, point.Y)
			}
		}
	}
	unit := p.y.span(q, low, high)
	for _, l := range p.lines {
		for i := range l.points {
			l.points[i].Y /= unit
			l.margins[i] /= unit
		}
	}
	return p
}

// sweepLimit returns the line of a class's limit, unless no point has one.
func sweepLimit(s *study.Sweep, unit float64, class string) []line {
	l := line{label: limitLabel, style: limitLine, margins: make([]float64, len(s.Points))}
	for i, p := range s.Points {
		l.points, l.margins[i] = append(l.points, measure.Point{X: p.X / unit, Y: math.NaN()}), math.NaN()
		for _, only := range p.Classes {
			if only.Spec.Workload.Name == class && only.Limit() > 0 {
				l.points[i].Y = float64(only.Limit())
			}
		}
	}
	if !slices.ContainsFunc(l.points, func(p measure.Point) bool { return p.Y > 0 }) {
		return nil
	}
	return []line{l}
}

// sweepLines has a line for each backend, with a gap where no run was complete.
func sweepLines(s *study.Sweep, unit float64, value func(*study.Group) study.Estimate) []line {
	var firsts []*study.Group
	for _, p := range s.Points {
		for _, g := range p.Groups {
			if !slices.ContainsFunc(firsts, func(first *study.Group) bool { return first.Backend == g.Backend }) {
				firsts = append(firsts, g)
			}
		}
	}
	var lines []line
	for _, first := range firsts {
		l, saturated := line{series: string(first.Backend), style: styleOf(first)}, false
		for _, p := range s.Points {
			estimate, g := study.Unknown(), p.Group(first.Backend)
			if g == nil && s.OfTrials() {
				continue
			}
			if g != nil && g.Complete {
				estimate, saturated = value(g), saturated || g.HostSaturated
			}
			l.points = append(l.points, measure.Point{X: p.X / unit, Y: float64(estimate.Mean)})
			l.margins = append(l.margins, float64(estimate.Margin))
		}
		l.label = study.Label(first.Backend, saturated)
		lines = append(lines, l)
	}
	return lines
}
