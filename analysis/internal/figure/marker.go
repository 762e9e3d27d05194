package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A marker is a regular polygon, turned by a share of the angle between two
// corners.
type marker struct{ corners, turn float64 }

// A circle, a square, a triangle, a diamond, and so on.
var markers = []marker{{16, 0}, {4, 0.5}, {3, 0}, {4, 0}, {3, 0.5}, {5, 0}, {3, 0.25}, {3, 0.75}, {5, 0.5}, {6, 0}}

const markerRadius vg.Length = 3.3

func (m marker) outline(at vg.Point, radius vg.Length) (outline []vg.Point) {
	for i := 0.0; m.corners > 0 && i <= m.corners+1; i++ {
		sin, cos := math.Sincos(2 * math.Pi * (i + m.turn) / m.corners)
		outline = append(outline, at.Add(vg.Point{X: vg.Length(sin), Y: vg.Length(cos)}.Scale(radius)))
	}
	return outline
}

func (s style) markOpenly(c draw.Canvas, at vg.Point, radius vg.Length) {
	if outline := s.marker.outline(at, radius); outline != nil {
		c.StrokeLines(draw.LineStyle{Color: s.color, Width: 1.1}, outline)
	}
}

// markOpaquely draws the marker over whatever lies there.
func (s style) markOpaquely(c draw.Canvas, at vg.Point) {
	c.FillPolygon(color.White, s.marker.outline(at, markerRadius))
	s.markOpenly(c, at, markerRadius)
}

// A scatter draws markers that stand for values, and so cannot move apart. One
// that falls on another backend's is drawn larger, around it.
type scatter []spot

type spot struct {
	color  color.Color
	at     vg.Point
	radius vg.Length
}

func (drawn *scatter) mark(c draw.Canvas, s style, at vg.Point) {
	const near, growth = 2, 1.5
	radius := markerRadius
	for _, other := range *drawn {
		if other.color != s.color && distance(other.at, at) < near {
			radius = max(radius, other.radius+growth)
		}
	}
	*drawn = append(*drawn, spot{s.color, at, radius})
	s.markOpenly(c, at, radius)
}
