// Package figure draws the figures of an experiment, a sweep or the paper, each as
// SVG, PDF and PNG, with its data as CSV.
package figure

import (
	"image/color"

	"gonum.org/v1/plot/vg"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// A Figure is one or more panels, one above the other.
type Figure struct {
	// Kind tells an experiment's figures apart, and Name all figures. Name is
	// also that of the figure's files.
	Kind, Name string
	// Title is drawn unless it is empty.
	Title string
	// Caption says how to read the figure. It is not drawn.
	Caption string

	panels []panel
	shades []shade
	// shadeLabel names the shades, if not as faults.
	shadeLabel string
	clock      study.Clock
	saturated  bool
	// foot, if set, stands in place of the line that names the clock.
	foot []string
	// inColumn is set for a figure that is to fit a column of a paper.
	inColumn bool
}

// A panel has lines, bars or rows. The lines of one with rows are upright.
type panel struct {
	// title holds no result. A finding is drawn after it.
	title, finding string
	x, y           axis
	lines          []line
	bars           []bar
	rows           []row
	// rowsOf says what each row stands for, if not a node.
	rowsOf string
	// paints has those of the rows, in the order in which they are applied.
	paints []*paint
}

// An axis starts at zero unless it is logarithmic.
type axis struct {
	label string
	log   bool
	// top is where the axis ends at the earliest.
	top float64
	// most, if set, is the largest value that there can be.
	most float64
	// categories, if any, name the values 0, 1, 2 and so on.
	categories []string
}

// A line, a bar, a row or a mark shows its label, which may tell of results. Its
// series never does, and names it in CSV. Without one, the label holds no result.
type line struct {
	series, label string
	style         style
	points        measure.Series
	// margins, if any, make the points estimates, with half the width of each
	// one's confidence interval.
	margins []float64
}

type bar struct {
	series, label string
	style         style
	value, margin float64
	caption       string
}

// A shade is a span of the x axis in which a fault lasts.
type shade struct{ from, to float64 }

type style struct {
	color  color.Color
	dashes []vg.Length
	thin   bool
	marker marker
}

// The colours are Okabe and Ito's and three of Paul Tol's, which colour-blind
// readers can tell apart. The dashes do the same in print.
var (
	colors = []color.Color{
		color.RGBA{0x00, 0x72, 0xb2, 0xff}, color.RGBA{0xd5, 0x5e, 0x00, 0xff}, color.RGBA{0x00, 0x9e, 0x73, 0xff},
		color.RGBA{0xcc, 0x79, 0xa7, 0xff}, color.Gray{0x33}, color.RGBA{0xe6, 0x9f, 0x00, 0xff}, color.RGBA{0x56, 0xb4, 0xe9, 0xff},
		color.RGBA{0x33, 0x22, 0x88, 0xff}, color.RGBA{0x88, 0x22, 0x55, 0xff}, color.RGBA{0x99, 0x99, 0x33, 0xff},
	}
	// There are fewer patterns, so that the pairs repeat only after 40 backends.
	dashes = [][]vg.Length{nil, {6, 3}, {7, 2, 2, 2}, {3, 2}, {10, 2, 2, 2, 2, 2}, {1.5, 2}, {12, 3}, {4, 5}}
	// contrast is for a line that is no backend's usual one, and lets that show through.
	contrast = style{color: color.Black, dashes: dashes[3], marker: markers[3]}
	// guide is for a line that was computed and not measured.
	guide = style{color: color.Gray{0x66}, thin: true}
)

func styleOf(g *study.Group) style {
	return style{color: colors[g.Place%len(colors)], dashes: dashes[g.Place%len(dashes)], marker: markers[g.Place%len(markers)]}
}

func lineOf(g *study.Group, points measure.Series) line {
	return line{series: string(g.Backend), label: g.Label(), style: styleOf(g), points: points}
}
