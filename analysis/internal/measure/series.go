package measure

import (
	"cmp"
	"maps"
	"slices"
	"sort"
)

// A Point is one value. In a series over time, X is in seconds from the start
// of production.
type Point struct{ X, Y float64 }

// A Series is points in order of X.
type Series []Point

// At interpolates the series at x, and holds it level beyond its ends.
func (s Series) At(x float64) float64 {
	i := sort.Search(len(s), func(i int) bool { return s[i].X >= x })
	switch {
	case len(s) == 0:
		return 0
	case i == 0:
		return s[0].Y
	case i == len(s):
		return s[i-1].Y
	}
	a, b := s[i-1], s[i]
	return a.Y + (b.Y-a.Y)*(x-a.X)/(b.X-a.X)
}

// Peak returns the largest Y at or before x, or zero.
func (s Series) Peak(x float64) float64 {
	var peak float64
	for _, p := range s {
		if p.X <= x {
			peak = max(peak, p.Y)
		}
	}
	return peak
}

// Slope returns the mean growth of Y for each unit of X between two places.
func (s Series) Slope(from, to float64) float64 { return (s.At(to) - s.At(from)) / (to - from) }

// End returns the last X, or zero.
func (s Series) End() float64 {
	if len(s) == 0 {
		return 0
	}
	return s[len(s)-1].X
}

func (s Series) sorted() Series {
	slices.SortStableFunc(s, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
	return s
}

// A counter has the samples of a count that starts anew with each incarnation.
type counter map[int]Series

func (c counter) add(incarnation int, at, value float64) {
	c[incarnation] = append(c[incarnation], Point{at, value})
}

// total returns the count over all incarnations since the start of production.
// The first incarnation's warm-up is left out, but a restart's cost is not.
func (c counter) total() Series {
	total := Series{{0, 0}}
	for _, incarnation := range slices.Sorted(maps.Keys(c)) {
		samples := c[incarnation].sorted()
		base := total[len(total)-1].Y
		if incarnation == 0 || samples[0].X <= 0 {
			base -= samples.At(0)
		}
		for _, p := range samples {
			if p.X > 0 {
				total = append(total, Point{p.X, base + p.Y})
			}
		}
	}
	return total.sorted()
}
