package uplink

import (
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/virtual"
)

const testRate = 1_000_000

// pace runs one flow for each size of permit for ten seconds, and returns the share
// of the link that each got. Beside each byte, so many others are sent unpaced.
func pace(t *testing.T, others int, permits ...int) []float64 {
	shares := make([]float64, len(permits))
	virtual.Test(t, func(*testing.T) {
		u, end := New(testRate), time.Now().Add(10*time.Second)
		var flows sync.WaitGroup
		for i, bytes := range permits {
			flows.Go(func() {
				for f := u.NewFlow(0, nil); time.Now().Before(end); shares[i] += float64(bytes) / 10 / testRate {
					f.Wait(bytes, nil)
					u.sent.Add(int64(bytes * (1 + others)))
				}
			})
		}
		flows.Wait()
	})
	return shares
}

func TestFlowsShareWhatIsLeftByTheByte(t *testing.T) {
	for name, c := range map[string]struct {
		others int
		want   float64
	}{
		"alone":                     {0, 1.0 / 8},
		"beside as much again":      {1, 1.0 / 16},
		"beside a flood of updates": {20, 1.0 / 8 / leastShare},
	} {
		for _, share := range pace(t, c.others, 4000, 4000, 4000, 4000, 10_000, 10_000, 10_000, 10_000) {
			if share < 0.8*c.want || share > 1.2*c.want {
				t.Errorf("%s: a flow got %.3f of the link, want %.3f", name, share, c.want)
			}
		}
	}
}

func TestWaitEndsWithItsFlowOrItsMessage(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		u, closed, began := New(1), make(chan struct{}), time.Now()
		close(closed)
		u.NewFlow(0, nil).Wait(1000, nil)
		u.NewFlow(0, closed).Wait(1000, nil)
		u.NewFlow(0, nil).Wait(1000, closed)
		if time.Since(began) > 0 || u.pacer.waiting > 0 {
			t.Errorf("the waits took %v, and left %d permits", time.Since(began), u.pacer.waiting)
		}
	})
}
