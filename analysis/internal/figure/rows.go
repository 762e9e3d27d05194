package figure

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// mostLabelled is the most rows of a panel that each have room for a label.
const mostLabelled = 60

// A row is one node in a panel that has them one below the other.
type row struct {
	series, label string
	// notable rows keep their label however many there are.
	notable bool
	spans   []span
	marks   []mark
}

// A span colours a row from one x to another.
type span struct {
	*paint
	from, to float64
}

// A paint is what a colour means, and which part of a row's height it takes,
// from 0 at the bottom to 1.
type paint struct {
	label       string
	color       color.Color
	bottom, top vg.Length
}

// A mark is a value of a row. An infinite one is drawn at the right edge.
type mark struct {
	series, label string
	style         style
	x             float64
}

// add joins a span to the last of its paint, if they touch.
func (r *row) add(p *paint, from, to float64) {
	for i, s := range slices.Backward(r.spans) {
		if s.paint == p && s.to == from {
			r.spans[i].to = to
			return
		}
	}
	r.spans = append(r.spans, span{p, from, to})
}

// nodeLabel names a node and its place in few letters.
func nodeLabel(name string, place measure.Place) string {
	const mostRunes = 18
	short := func(s string) string {
		if runes := []rune(text.Clean(s)); len(runes) > mostRunes {
			return string(runes[:mostRunes-2]) + "..."
		}
		return text.Clean(s)
	}
	if s := (measure.Place{Site: short(place.Site), Link: short(place.Link)}).String(); s != "" {
		return name + ": " + s
	}
	return name
}

func (p panel) rowHeight() vg.Length {
	if len(p.rows) > mostLabelled {
		return max(2, 10*mostLabelled/vg.Length(len(p.rows)))
	}
	return 10
}

// fitRows puts the rows on the y axis, the first at the top.
func (p panel) fitRows(y *plot.Axis) {
	var names plot.ConstantTicks
	for i, r := range p.rows {
		if r.notable || len(p.rows) <= mostLabelled {
			names = append(names, plot.Tick{Value: -float64(i), Label: r.label})
		}
	}
	y.Min, y.Max, y.Tick.Marker, y.Tick.Length, y.Tick.Label.Font = 0.5-float64(len(p.rows)), 0.5, names, 2, lettering(8, 0, 0).Font
}

func (p panel) drawRows(c draw.Canvas, x, y func(float64) vg.Length) {
	for i, r := range p.rows {
		bottom, height := y(-float64(i)-0.5), y(1)-y(0)
		for _, paint := range p.paints {
			for _, s := range r.spans {
				if s.paint == paint {
					fill(c, s.color, x(s.from), bottom+s.bottom*height, min(x(s.to), c.Max.X), bottom+s.top*height)
				}
			}
		}
	}
	for _, l := range p.lines {
		c.StrokeLine2(l.style.line(), x(l.points[0].X), c.Min.Y, x(l.points[0].X), c.Max.Y)
	}
	for i, r := range p.rows {
		var drawn scatter
		for _, m := range r.marks {
			at := vg.Point{X: c.Max.X, Y: y(-float64(i))}
			if measure.Number(m.x).Finite() {
				at.X = x(m.x)
			}
			drawn.mark(c, m.style, at)
		}
	}
}

// rowKeys returns the legend's entries for what the rows show.
func (p panel) rowKeys() (keys []key) {
	for _, r := range p.rows {
		for _, m := range r.marks {
			keys = append(keys, key{label: m.label, style: m.style, lineless: true})
		}
	}
	for _, paint := range p.paints {
		used := func(r row) bool { return slices.ContainsFunc(r.spans, func(s span) bool { return s.paint == paint }) }
		if paint.label != "" && slices.ContainsFunc(p.rows, used) {
			keys = append(keys, key{label: paint.label, swatch: paint})
		}
	}
	return keys
}
