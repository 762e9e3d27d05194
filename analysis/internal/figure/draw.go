package figure

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"html"
	"image/color"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/slotcast/slotcast/analysis/internal/study"
)

// Sizes in points. A figure is narrow, so that its text is still legible on a
// phone. One for a column is narrower, and its PDF is reduced to printedWidth,
// which fits the two-column styles of ACM, IEEE and USENIX.
const (
	pageWidth    vg.Length = 360
	columnWidth  vg.Length = 290
	printedWidth vg.Length = 240
	footHeight   vg.Length = 11
	margin       vg.Length = 8
	titleHeight  vg.Length = 20
	rowHeight    vg.Length = 14
	keyWidth     vg.Length = 24
	pngDPI                 = 160
)

// SVG draws the figure.
func (f *Figure) SVG() ([]byte, error) {
	data, err := f.render(vgsvg.New(f.width(), f.height()))
	return svgText.ReplaceAllFunc(data, pinText), err
}

var svgText = regexp.MustCompile(`style="[^"]*font-size:([\d.]+)px[^"]*">([^<]*)</text>`)

// pinText gives a text the width that the layout allowed for it, since a
// reader who lacks the font may be shown a wider one.
func pinText(element []byte) []byte {
	parts := svgText.FindSubmatch(element)
	size, _ := strconv.ParseFloat(string(parts[1]), 64) // The pattern has matched a number.
	length := lettering(vg.Length(size), 0, 0).Width(html.UnescapeString(string(parts[2])))
	return fmt.Appendf(nil, `font-family="Liberation Sans,Arial,Helvetica,sans-serif" font-size="%s" textLength="%.1f" lengthAdjust="spacingAndGlyphs">%s</text>`,
		parts[1], length, parts[2])
}

// PDF draws the figure, with its font embedded.
func (f *Figure) PDF() (data []byte, err error) {
	// vgpdf prepares the font in a temporary folder, and panics with a message
	// if it cannot write there.
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case string:
			err = errors.New(cause)
		default:
			panic(cause)
		}
	}()
	scale := vg.Length(1)
	if f.inColumn {
		scale = printedWidth / columnWidth
	}
	file := vgpdf.New(scale*f.width(), scale*f.height())
	file.Scale(float64(scale), float64(scale))
	return f.render(file)
}

// PNG draws the figure.
func (f *Figure) PNG() ([]byte, error) {
	return f.render(vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(f.width(), f.height()), vgimg.UseDPI(pngDPI))})
}

type fileCanvas interface {
	vg.Canvas
	io.WriterTo
}

func (f *Figure) render(file fileCanvas) ([]byte, error) {
	c := draw.NewCanvas(file, f.width(), f.height())
	c.SetColor(color.White)
	c.Fill(c.Path())
	top := c.Max.Y - margin
	if f.Title != "" {
		c.FillText(lettering(11.5, text.XLeft, text.YTop), vg.Point{X: margin, Y: top}, f.Title)
		top -= titleHeight
	}
	for _, row := range f.legend() {
		for _, key := range row {
			key.draw(c, top-rowHeight/2)
		}
		top -= rowHeight
	}
	plots := make([]*plot.Plot, len(f.panels))
	cells := make([]draw.Canvas, len(f.panels))
	var left vg.Length
	for i, p := range f.panels {
		plots[i], cells[i] = p.plot(f.shades), c
		cells[i].Rectangle = vg.Rectangle{Min: vg.Point{X: margin, Y: top - f.heightOf(p)}, Max: vg.Point{X: f.width() - margin, Y: top - margin}}
		left = max(left, plots[i].DataCanvas(cells[i]).Min.X)
		top -= f.heightOf(p)
	}
	for i, p := range plots {
		cells[i].Min.X += left - p.DataCanvas(cells[i]).Min.X // Line the y axes up.
		p.Draw(cells[i])
	}
	for i, line := range f.footer() {
		c.FillText(footLettering, vg.Point{X: margin, Y: top - (rowHeight - footHeight) - vg.Length(i+1)*footHeight}, line)
	}
	var b bytes.Buffer
	_, err := file.WriteTo(&b)
	return b.Bytes(), err
}

var footLettering = lettering(9, text.XLeft, text.YBottom)

// footer returns the lines at the figure's foot, broken to fit its width.
func (f *Figure) footer() (lines []string) {
	notes := slices.Clone(f.foot)
	if notes == nil {
		notes = []string{"Measured in " + string(f.clock) + "."}
	}
	if f.saturated {
		notes = append(notes, study.SaturatedMark+" The host was saturated.")
	}
	for _, note := range notes {
		line := ""
		for word := range strings.FieldsSeq(note) {
			if line != "" && footLettering.Width(line+word) > f.width()-2*margin {
				lines, line = append(lines, strings.TrimSpace(line)), ""
			}
			line += word + " "
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}

func (f *Figure) width() vg.Length {
	if f.inColumn {
		return columnWidth
	}
	return pageWidth
}

func (f *Figure) height() vg.Length {
	height := 2*margin + vg.Length(len(f.legend()))*rowHeight
	if f.Title != "" {
		height += titleHeight
	}
	for _, p := range f.panels {
		height += f.heightOf(p)
	}
	return height + rowHeight + vg.Length(len(f.footer())-1)*footHeight
}

func (f *Figure) heightOf(p panel) vg.Length {
	switch {
	case len(p.rows) > 0:
		return 44 + p.rowHeight()*vg.Length(len(p.rows))
	case len(p.bars) > 0 && p.title != "":
		return 44 + rowHeight*vg.Length(len(p.bars)+1)
	case len(p.bars) > 0:
		return 44 + rowHeight*vg.Length(len(p.bars))
	case f.inColumn && len(f.panels) == 1:
		return 175
	case len(f.panels) > 1:
		return 145
	}
	return 210
}

func lettering(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{
		Color: color.Black, XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler,
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
	}
}

// A key is one entry of the legend: a line, a marker without one, or a swatch.
type key struct {
	label    string
	style    style
	lineless bool
	swatch   *paint
	x        vg.Length
}

var keyLettering = lettering(9.5, text.XLeft, text.YCenter)

// legend lays the keys out in rows above the panels, where they hide no data.
func (f *Figure) legend() [][]key {
	var keys []key
	for _, p := range f.panels {
		own := p.rowKeys()
		for _, l := range p.lines {
			own = append(own, key{label: l.label, style: l.style})
		}
		for _, k := range own {
			if !slices.ContainsFunc(keys, func(other key) bool { return other.label == k.label }) {
				keys = append(keys, k)
			}
		}
	}
	if len(f.shades) > 0 {
		keys = append(keys, key{label: cmp.Or(f.shadeLabel, struck.label), swatch: struck})
	}
	var rows [][]key
	x := f.width()
	for _, k := range keys {
		needs := keyWidth + 4 + keyLettering.Width(k.label)
		if x+needs > f.width()-margin {
			rows, x = append(rows, nil), margin
		}
		k.x, x = x, x+needs+12
		rows[len(rows)-1] = append(rows[len(rows)-1], k)
	}
	return rows
}

func (k key) draw(c draw.Canvas, y vg.Length) {
	if p := k.swatch; p != nil {
		fill(c, p.color, k.x, y-5+10*p.bottom, k.x+keyWidth, y-5+10*p.top)
	} else if !k.lineless {
		c.StrokeLine2(k.style.line(), k.x, y, k.x+keyWidth, y)
	}
	k.style.markOpaquely(c, vg.Point{X: k.x + keyWidth/2, Y: y})
	c.FillText(keyLettering, vg.Point{X: k.x + keyWidth + 4, Y: y + 1}, k.label)
}

func (s style) line() draw.LineStyle {
	if s.thin {
		return draw.LineStyle{Color: s.color, Width: 0.7, Dashes: s.dashes}
	}
	return draw.LineStyle{Color: s.color, Width: 1.5, Dashes: s.dashes}
}

func fill(c draw.Canvas, with color.Color, left, bottom, right, top vg.Length) {
	c.FillPolygon(with, []vg.Point{{X: left, Y: bottom}, {X: right, Y: bottom}, {X: right, Y: top}, {X: left, Y: top}})
}
