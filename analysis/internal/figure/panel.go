package figure

import (
	"cmp"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/slotcast/slotcast/analysis/internal/measure"
)

var (
	shadeColor = color.Gray{0xe4}
	gridLine   = draw.LineStyle{Color: color.Gray{0xd0}, Width: 0.4}
)

// A painter draws in a plot's data area.
type painter func(c draw.Canvas, x, y func(float64) vg.Length)

func (do painter) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	do(c, x, y)
}

func (p panel) plot(shades []shade) *plot.Plot {
	out := plot.New()
	out.Title.Text, out.Title.TextStyle.Font, out.Title.Padding = p.title+p.finding, lettering(10, 0, 0).Font, 4
	var xs, ys []float64
	for _, l := range p.lines {
		for i, point := range l.points {
			xs, ys = append(xs, point.X), append(ys, point.Y)
			if l.margins != nil {
				ys = append(ys, p.y.clamp(point.Y+l.margins[i]))
			}
		}
	}
	for _, b := range p.bars {
		xs = append(xs, barRoom*b.end())
	}
	for _, r := range p.rows {
		for _, m := range r.marks {
			xs = append(xs, m.x)
		}
	}
	p.x.fit(&out.X, xs, 1)
	p.y.fit(&out.Y, ys, 1.04)
	out.Y.Label.Padding = 4

	if len(p.rows) > 0 {
		p.fitRows(&out.Y)
		out.Add(&plotter.Grid{Vertical: gridLine}, painter(p.drawRows))
		return out
	}
	if len(p.bars) > 0 {
		var names plot.ConstantTicks
		for i, b := range p.bars {
			names = append(names, plot.Tick{Value: -float64(i), Label: b.label})
		}
		out.Y.Min, out.Y.Max, out.Y.Tick.Marker, out.Y.Tick.Length = 0.4-float64(len(p.bars)), 0.5, names, 0
		out.Add(painter(p.drawBars))
		return out
	}
	low := out.Y.Min
	if p.y.log {
		out.Y.Max *= 1.2
	} else {
		out.Y.Min = -0.02 * out.Y.Max // A line at zero would hide behind the axis.
	}
	if len(p.lines) > 0 && p.lines[0].margins != nil {
		band := p.addNeverBand(&out.Y)
		out.Add(&plotter.Grid{Horizontal: gridLine}, p.drawEstimates(band, low, out.Y.Max))
		return out
	}
	out.Add(painter(func(c draw.Canvas, x, _ func(float64) vg.Length) {
		for _, s := range shades {
			if s.from < out.X.Max {
				fill(c, shadeColor, x(s.from), c.Min.Y, x(min(s.to, out.X.Max)), c.Max.Y)
			}
		}
	}), &plotter.Grid{Horizontal: gridLine}, painter(p.drawLines))
	return out
}

func (p panel) drawLines(c draw.Canvas, x, y func(float64) vg.Length) {
	var strokes []stroke
	for _, l := range p.lines {
		var path []vg.Point
		for _, point := range l.points {
			if measure.Number(point.X + point.Y).Finite() {
				path = append(path, vg.Point{X: x(point.X), Y: y(point.Y)})
			}
		}
		if len(path) == 1 {
			c.DrawGlyph(draw.GlyphStyle{Color: l.style.color, Radius: 2, Shape: draw.CircleGlyph{}}, path[0])
		}
		strokes = append(strokes, stroke{l.style, c.ClipLinesXY(path)})
	}
	drawInTurns(c, strokes)
}

// barRoom leaves space for the value at the end of the longest bar.
const barRoom = 1.45

// end returns where the bar, or its confidence interval, ends.
func (b bar) end() float64 {
	if math.IsNaN(b.margin) {
		return b.value
	}
	return b.value + b.margin
}

func (p panel) drawBars(c draw.Canvas, x, y func(float64) vg.Length) {
	for i, b := range p.bars {
		middle := y(-float64(i))
		fill(c, b.style.color, x(0), middle-4.5, x(b.value), middle+4.5)
		if b.margin > 0 {
			whisker, low, high := draw.LineStyle{Color: color.Black, Width: 0.8}, x(max(b.value-b.margin, 0)), x(b.end())
			c.StrokeLine2(whisker, low, middle, high, middle)
			c.StrokeLine2(whisker, low, middle-3, low, middle+3)
			c.StrokeLine2(whisker, high, middle-3, high, middle+3)
		}
		c.FillText(lettering(9, text.XLeft, text.YCenter), vg.Point{X: x(b.end()) + 4, Y: middle + 1}, b.caption)
	}
}

// fit makes out cover the values, with some room above them.
func (a axis) fit(out *plot.Axis, values []float64, room float64) {
	out.Label.Text, out.Padding = a.label, 0
	out.Label.TextStyle.Font, out.Tick.Label.Font = lettering(9.5, 0, 0).Font, lettering(9, 0, 0).Font
	out.Tick.Length, out.Tick.Marker = 4, plot.TickerFunc(evenTicks)
	if a.categories != nil {
		out.Min, out.Max, out.Tick.Marker = -0.5, float64(len(a.categories))-0.5, a.categoryTicks()
		return
	}
	low, high := math.Inf(1), a.top
	for _, v := range values {
		if measure.Number(v).Finite() {
			low, high = min(low, v), max(high, v)
		}
	}
	if high <= 0 {
		high = 1
	}
	out.Min, out.Max = 0, high*room
	if a.log {
		out.Min, out.Scale, out.Tick.Marker = low*0.8, plot.LogScale{}, plot.TickerFunc(logTicks)
	}
}

func (a axis) clamp(value float64) float64 { return min(value, cmp.Or(a.most, math.Inf(1))) }

// namesFit reports whether the categories' names have room side by side.
func (a axis) namesFit() bool {
	room := 0.75 * pageWidth / vg.Length(len(a.categories))
	return !slices.ContainsFunc(a.categories, func(name string) bool { return lettering(9, 0, 0).Width(name) > room })
}

func (a axis) categoryTicks() (ticks plot.ConstantTicks) {
	for i, name := range a.categories {
		if !a.namesFit() {
			name = strconv.Itoa(i + 1)
		}
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: name})
	}
	return ticks
}

// evenTicks returns up to seven ticks from zero, at a round step.
func evenTicks(_, high float64) []plot.Tick {
	power := math.Pow(10, math.Floor(math.Log10(high))-1)
	step := power
	for _, factor := range []float64{20, 10, 5, 2} {
		if high/(factor*power) < 7 {
			step = factor * power
		}
	}
	var ticks []plot.Tick
	for i := 0.0; i*step <= high*(1+1e-9); i++ {
		ticks = append(ticks, tick(i*step))
	}
	return ticks
}

// logTicks labels each power of ten and, where there is room, 2 and 5 times it.
func logTicks(low, high float64) []plot.Tick {
	var ticks []plot.Tick
	for power := math.Pow(10, math.Floor(math.Log10(low))); power <= high; power *= 10 {
		for factor := 1.0; factor < 10; factor++ {
			t := tick(factor * power)
			if factor > 1 && (factor != 2 && factor != 5 || high/low > 1000) {
				t.Label = ""
			}
			if t.Value >= low && t.Value <= high {
				ticks = append(ticks, t)
			}
		}
	}
	return ticks
}

func tick(value float64) plot.Tick {
	return plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', -1, 32)}
}
