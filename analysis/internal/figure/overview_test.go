package figure

import (
	"testing"

	"github.com/slotcast/slotcast/analysis/internal/measure"
)

// In virtual time many deliveries take exactly the longest latency.
func TestADistributionThatEndsInAStepStaysUp(t *testing.T) {
	curve := levelOff(measure.Series{{X: 50, Y: 70}, {X: 100, Y: 70}, {X: 100, Y: 100}}, 50, 115)
	if end := curve[len(curve)-1]; end != (measure.Point{X: 115, Y: 100}) {
		t.Errorf("it ends at %v", end)
	}
}
