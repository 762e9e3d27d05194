package uplink

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/virtual"
)

// compete runs a flow for each of some ranks for ten seconds, and returns the share of the
// link that each got.
func compete(t *testing.T, flows ...Rank) []float64 {
	shares := make([]float64, len(flows))
	virtual.Test(t, func(*testing.T) {
		u, end := New(testRate), time.Now().Add(10*time.Second)
		var running sync.WaitGroup
		for i, rank := range flows {
			running.Go(func() {
				for f := u.NewFlow(rank, nil); time.Now().Before(end); {
					bytes := f.PermitBytes(1000 * (2 + i))
					f.Wait(bytes, nil)
					u.sent.Add(int64(bytes))
					if time.Now().Before(end) {
						shares[i] += float64(bytes) / 10 / testRate
					}
				}
			})
		}
		running.Wait()
	})
	return shares
}

func TestLowerRanksShareTheFloor(t *testing.T) {
	const floor = 1.0 / floorShare
	for _, c := range []struct {
		flows []Rank
		want  []float64
	}{
		{[]Rank{3}, []float64{1}},
		{[]Rank{0, 1}, []float64{1 - floor, floor}},
		{[]Rank{2, 1, 1}, []float64{floor, (1 - floor) / 2, (1 - floor) / 2}},
		{[]Rank{0, 1, 2, 5, 5}, []float64{1 - floor, floor / 3, floor / 3, floor / 6, floor / 6}},
	} {
		for i, share := range compete(t, c.flows...) {
			if math.Abs(share/c.want[i]-1) > 0.15 {
				t.Errorf("of ranks %v, flow %d got %.4f of the link, want %.4f", c.flows, i, share, c.want[i])
			}
		}
	}
}

func TestLoadCountsNoLowerRank(t *testing.T) {
	u := New(Unlimited)
	for rank, bytes := range []int{1, 20, 300} {
		u.NewFlow(Rank(rank), nil).Charge(bytes)
	}
	for rank, want := range []int64{1, 21, 321, 321} {
		if got := u.BodyBytes(Rank(rank)); got != want {
			t.Errorf("rank %d counts %d bytes, want %d", rank, got, want)
		}
	}
}

func TestLowerRankLeavesRoomInTheWindow(t *testing.T) {
	const size = 20 * packetBytes
	var w Window
	w.measure(size, 0)
	w.Begin(1)
	flight := 0
	for ; w.Take(1, packetBytes) > 0 && flight < 2*size; w.measure(0, flight) {
		flight += packetBytes
	}
	if room := size - flight; room < packetBytes || room > reserveBytes {
		t.Errorf("it has left %d bytes", room)
	}
	opened := w.Opened(1)
	w.drain()
	select {
	case <-opened:
	default:
		t.Error("it is not woken when the window is empty")
	}
}

func TestLowerRankKeepsTheFloorOfAFullWindow(t *testing.T) {
	const size, packets = 20 * packetBytes, 100 * floorShare
	var w Window
	w.Begin(0)
	w.Begin(1)
	taken := 0
	for range packets {
		w.measure(size, size-packetBytes)
		taken += w.Take(1, packetBytes) / packetBytes
		w.measure(0, size)
	}
	if taken < 90 || taken > 110 {
		t.Errorf("it has filled %d of %d packets", taken, packets)
	}
}

// The time of a permit must hardly grow with the flows that wait.
func BenchmarkPermit(b *testing.B) {
	for _, flows := range []int64{10, 1000, 100_000} {
		b.Run(fmt.Sprint(flows, " flows"), func(b *testing.B) {
			r := ranks{queues: make([]queue, 1)}
			for place := range flows {
				r.push(0, place, 1)
			}
			for b.Loop() {
				next := r.queues[0].permits[0]
				r.remove(0, next)
				r.push(0, next.place+flows/2, 1)
			}
		})
	}
}
