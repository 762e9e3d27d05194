package measure

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestHistogramAgreesWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Range(0, math.MaxInt64/2), 1, 200).Draw(t, "values")
		lost := rapid.IntRange(0, 20).Draw(t, "lost")
		percent := rapid.IntRange(1, 100).Draw(t, "percent")
		part := Histogram{infinite: int64(lost)}
		for _, v := range values {
			part.add(time.Duration(v), 1)
		}
		var h Histogram
		h.Merge(&part)

		slices.Sort(values)
		total := len(values) + lost
		got, rank := float64(h.quantile(float64(percent)/100)), (percent*total+99)/100
		if rank > len(values) {
			if !math.IsInf(got, 1) {
				t.Fatalf("got %v, want infinity", got)
			}
		} else if want := float64(values[rank-1]) / 1e6; math.Abs(got-want) > want*0.0005+0.0005001 {
			t.Fatalf("got %v, want %v", got, want)
		}
		curve := h.CDF()
		if end, want := curve[len(curve)-1].Y, float64(len(values))/float64(total); end != want {
			t.Fatalf("the CDF ends at %v, want %v", end, want)
		}
	})
}
