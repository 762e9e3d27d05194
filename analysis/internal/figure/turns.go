package figure

import (
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lines often coincide, as when several backends lose nothing. So once all are
// drawn they take turns on top, each for a short stretch around its marker.
const (
	turnLength vg.Length = 12
	// leastTurnGap keeps the markers of a few lines from crowding.
	leastTurnGap vg.Length = 54
	// pathStep is the distance between the points at which a turn may be.
	pathStep vg.Length = 1
)

// turnsNote ends the caption of a figure whose markers are no measurements.
const turnsNote = " Markers only tell the lines apart."

// A stroke is a line on the canvas, in one piece or with gaps.
type stroke struct {
	style  style
	pieces [][]vg.Point
}

// drawInTurns draws strokes so that each shows wherever it runs.
func drawInTurns(c draw.Canvas, strokes []stroke) {
	for _, s := range strokes {
		c.StrokeLines(s.style.line(), s.pieces...)
	}
	const reach = int(turnLength / pathStep / 2)
	turns := planTurns(strokes)
	for _, t := range turns {
		solid := t.style.line()
		solid.Dashes = nil
		c.StrokeLines(solid, t.path[max(t.at-reach, 0):min(t.at+reach+1, len(t.path))])
	}
	for _, t := range turns {
		t.style.markOpaquely(c, t.path[t.at])
	}
}

// A turn is a place on a path at which its line is on top.
type turn struct {
	style style
	path  []vg.Point
	at    int
}

// planTurns spreads turns along each stroke, and keeps them clear of each other.
// The strokes move on in step, so that none takes all the room.
func planTurns(strokes []stroke) (turns []turn) {
	gap := int(max(leastTurnGap, (turnLength+pathStep)*vg.Length(len(strokes))) / pathStep)
	var next []turn
	for i, s := range strokes {
		for _, piece := range s.pieces {
			path := evenly(piece)
			next = append(next, turn{s.style, path, min(gap, len(path)) * (2*i + 1) / (2 * len(strokes))})
		}
	}
	for len(next) > 0 {
		t := next[0]
		next = next[1:]
		crowds := func(other turn) bool { return distance(other.path[other.at], t.path[t.at]) < turnLength-pathStep }
		for t.at < len(t.path) && slices.ContainsFunc(turns, crowds) {
			t.at++
		}
		if t.at < len(t.path) {
			turns = append(turns, t)
			t.at += gap
			next = append(next, t)
		}
	}
	return turns
}

// evenly returns points of a path that are pathStep apart. It passes over the
// wiggles within a step, which add to a path's length but do not show.
func evenly(path []vg.Point) (points []vg.Point) {
	for _, to := range path {
		if points == nil {
			points = append(points, to)
		}
		for from := points[len(points)-1]; distance(from, to) >= pathStep; from = points[len(points)-1] {
			points = append(points, from.Add(to.Sub(from).Scale(pathStep/distance(from, to))))
		}
	}
	return points
}

func distance(a, b vg.Point) vg.Length {
	return vg.Length(math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y)))
}
