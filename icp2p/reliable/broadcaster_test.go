package reliable_test

import (
	"context"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable"
)

func TestFullWindowsOfAllSendersArrive(t *testing.T) {
	for _, consistent := range []bool{false, true} {
		t.Run(fmt.Sprint("consistent=", consistent), func(t *testing.T) {
			simulate(t, 4, func(_ *testing.T, g *group) {
				g.config.Consistent, g.config.BodyBytes = consistent, 2000
				members := g.startFirst(4)
				for first := uint64(0); first < 4; first += 2 {
					want := outcomes{}
					for i, m := range members {
						for number := first; number < first+2; number++ {
							want[instance{i, number}] = fmt.Sprintf("%1000d%1000d", i, number)
							m.send(number, want[instance{i, number}])
						}
					}
					expect(want, members...)
					for _, m := range members {
						for sender := range members {
							m.retire(sender, first+2)
						}
					}
				}
			})
		})
	}
}

func TestTrips(t *testing.T) {
	for name, c := range map[string]struct {
		up         int
		consistent bool
		trips      time.Duration
	}{
		"all are up":              {4, false, 2},
		"one is down":             {3, false, 3},
		"consistent, one is down": {3, true, 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, func(t *testing.T, g *group) {
				g.config.Consistent = c.consistent
				members := g.startFirst(c.up)
				time.Sleep(quiet)
				began := time.Now()
				members[0].send(0, "")
				for _, m := range members {
					_, err := m.receiveWithin(patience)
					check(t, err)
				}
				if took := time.Since(began); took.Round(oneWay) != c.trips*oneWay {
					t.Errorf("it has taken %v, and not %d trips", took, c.trips)
				}
			})
		})
	}
}

func TestBroadcastRefuses(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		m := g.start(0)
		wantIs(t, m.Broadcast(0, make([]byte, g.config.BodyBytes+1)), icp2p.ErrTooLarge)
		wantIs(t, m.Broadcast(2, nil), reliable.ErrWindow)
		m.send(1, "one")
		m.send(1, "one")
		wantIs(t, m.Broadcast(1, []byte("two")), reliable.ErrConflict)
		expect(outcomes{{0, 1}: "one"}, m)

		m.retire(0, math.MaxUint64)
		m.retire(0, 1)
		wantIs(t, m.Broadcast(1, []byte("one")), reliable.ErrRetired)
		wantIs(t, m.Broadcast(0, nil), reliable.ErrRetired)
		m.send(math.MaxUint64, "last")
		expect(outcomes{{0, math.MaxUint64}: "last"}, m)
	})
}

func TestRetireDropsWhatWaitsAndEmptiesThePool(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		m := g.start(0)
		m.send(0, "old")
		m.send(1, "new")
		wantIs(t, m.Retire(map[icp2p.Key]uint64{g.Key(0): 2, {1}: 2}), icp2p.ErrNotMember)
		m.retire(0, 1)
		expect(outcomes{{0, 1}: "new"}, m)
		m.retire(0, 2)
		if usage := m.client.Usage(); usage.Slots != 1 || usage.Bytes != 0 {
			t.Errorf("the pool has %+v, and should have only a watermark", usage)
		}
	})
}

func TestStakeDecides(t *testing.T) {
	simulate(t, 5, func(_ *testing.T, g *group) {
		const unit = math.MaxUint64 / 9
		g.config.Weights = map[icp2p.Key]uint64{g.Key(0): 0, g.Key(1): 3 * unit, g.Key(2): 3 * unit, g.Key(3): 1, g.Key(4): 3*unit - 1}
		members := g.startFirst(3)
		members[0].send(0, "two thirds are not enough")
		expect(nil, members...)
		expect(outcomes{{0, 0}: "two thirds are not enough"}, append(members, g.start(3))...)
	})
}

func TestPartitionHoldsUpAndLosesNothing(t *testing.T) {
	simulate(t, 4, func(_ *testing.T, g *group) {
		members := g.startFirst(4)
		time.Sleep(quiet)
		for a := range 2 {
			g.Cut(a, 2)
			g.Cut(a, 3)
		}
		members[0].send(0, large("left"))
		members[3].send(0, "right")
		time.Sleep(10 * time.Second)
		expect(nil, members...)
		g.Heal()
		expect(outcomes{{0, 0}: large("left"), {3, 0}: "right"}, members...)
	})
}

func TestLaggardMovesOnByACheckpoint(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		members := g.startFirst(3)
		for _, m := range members {
			m.retire(0, 10)
		}
		members[0].send(10, large("ten"))
		want := outcomes{{0, 10}: large("ten")}
		expect(want, members...)
		laggard := g.start(3)
		expect(nil, laggard)
		laggard.retire(0, 10)
		d, err := laggard.receiveWithin(8 * oneWay)
		if err != nil || string(d.Body) != large("ten") {
			t.Errorf("the laggard has got %.10q, %v", d.Body, err)
		}
	})
}

func TestConcurrentCalls(t *testing.T) {
	const count = 32
	simulate(t, 4, func(t *testing.T, g *group) {
		g.config.Window, g.config.InMemory = count, false
		members := g.startFirst(4)
		var calls sync.WaitGroup
		var received sync.Map
		for number := range uint64(count) {
			calls.Go(func() {
				if err := members[0].Broadcast(number, []byte{byte(number)}); err != nil {
					t.Error(err)
				}
				if err := members[0].Retire(map[icp2p.Key]uint64{g.Key(1): number}); err != nil {
					t.Error(err)
				}
			})
			calls.Go(func() {
				d, err := members[1].receiveWithin(patience)
				if _, twice := received.LoadOrStore(d.Number, true); err != nil || twice || d.Body[0] != byte(d.Number) {
					t.Errorf("a call has got %+v, %v", d, err)
				}
			})
		}
		calls.Wait()
	})
}

func TestStartAndEnd(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		b := g.broadcaster(0)
		wantError(t, b.Broadcast(0, nil), "Start has not been called")
		wantError(t, b.Retire(nil), "Start has not been called")
		other, _ := g.startNode(1, icp2p.ClientConfig{Name: "other"})
		wantError(t, b.Start(other), "add the Broadcaster's ClientConfig")

		node, _ := g.startNode(0, b.ClientConfig())
		wantError(t, g.broadcaster(1).Start(node), "is a peer's and not the node's")
		check(t, b.Start(node))
		wantError(t, b.Start(node), "Start has been called before")

		ended, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := b.Receive(ended)
		wantIs(t, err, context.Canceled)

		time.AfterFunc(time.Second, func() { g.Crash(0) })
		_, err = b.Receive(t.Context())
		wantIs(t, err, icp2p.ErrClosed)
		wantIs(t, b.Broadcast(0, nil), icp2p.ErrClosed)
		wantIs(t, b.Retire(nil), icp2p.ErrClosed)
	})
}
