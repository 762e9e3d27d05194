package icp2p_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/internal/virtual"
)

// These tests hold blocks against the links' limit, on networks that are not even and clean.

// evenGroup returns members that are oneWay apart, and have uplinks of so many bytes a second.
func evenGroup(members int, uplink float64) *shaped {
	return &shaped{uplinks: slices.Repeat([]float64{uplink}, members), delay: func(int, int) time.Duration { return oneWay }, queue: 100 * time.Millisecond}
}

// spread has a member push a block, and returns when the slowest of the others had it.
func (s *shaped) spread(t *testing.T, sender, size int) time.Duration {
	t.Helper()
	before := sum(s.nodes, "deliveries_total")
	start := time.Now()
	s.nodes[sender].send(pushed(fmt.Sprint("block ", start.UnixNano()), size))
	for sum(s.nodes, "deliveries_total") < before+float64(len(s.nodes)-1) {
		if time.Since(start) > time.Minute {
			t.Fatal("the block has not arrived")
		}
		time.Sleep(oneWay / 2)
	}
	return time.Since(start)
}

func TestBlocksComeNearTheLimit(t *testing.T) {
	long(t)
	const size = 300_000
	for name, c := range map[string]struct {
		shape func(*shaped)
		limit time.Duration // with headers
	}{
		"on even links":      {func(*shaped) {}, 357 * time.Millisecond},
		"from a fat sender":  {func(s *shaped) { s.uplinks[0] *= 40 }, 101 * time.Millisecond},
		"from a thin sender": {func(s *shaped) { s.uplinks[1], s.uplinks[2] = 4*s.uplinks[1], 4*s.uplinks[2] }, 357 * time.Millisecond},
		"on uneven links": {func(s *shaped) {
			s.uplinks[0], s.uplinks[3], s.uplinks[6] = 4*s.uplinks[0], 8*s.uplinks[3], 8*s.uplinks[6]
		}, 195 * time.Millisecond},
		"with loss": {func(s *shaped) { s.loss = 0.01 }, 357 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				s := evenGroup(9, 1_250_000)
				c.shape(s)
				s.start(t, icp2p.Config{})
				time.Sleep(4 * time.Second)
				var took []time.Duration
				for range 5 {
					took = append(took, s.spread(t, 0, size))
					time.Sleep(time.Second)
				}
				slices.Sort(took)
				if took[len(took)/2] > c.limit*3/2 {
					t.Errorf("the blocks took %v, and the links allow %v", took, c.limit)
				}
			})
		})
	}
}

func TestBlocksThatTogetherExceedTheBudgetAreBothRelayed(t *testing.T) {
	long(t)
	const size = 5 << 20 // Receivers hold shards for 8 MiB, and half as much again.
	simulate(t, 6, func(t *testing.T, g *group) {
		for i := range g.members {
			g.setUplink(i, 10*thinUplink)
		}
		nodes := g.startHonest(icp2p.ClientConfig{Limits: icp2p.Limits{MessageBytes: size}})
		allExpect(nodes, nodes[0], 5*time.Second, nodes[0].sendMany("b", 3, size, true)...)
		if copies := sum(nodes, "downloads_total", "requested"); copies != 0 {
			t.Errorf("%v copies were asked for", copies)
		}
	})
}

func TestRebroadcastOfARelayedBlockIsNotPushed(t *testing.T) {
	thin(t, func(t *testing.T, g *group) {
		nodes, m := g.startHonest(), block("b")
		m.Push = true
		nodes[0].send(m)
		allExpect(nodes, nodes[0], relayedTime, "b")
		before := g.sentBy(1)
		nodes[1].send(m)
		nodes[2].expectNothing()
		if sent := g.sentBy(1) - before; sent > blockBytes/5 {
			t.Errorf("it has cost %d bytes", sent)
		}
	})
}

func TestRestartedSenderRelaysWhatAllLack(t *testing.T) {
	thin(t, func(t *testing.T, g *group) {
		durable := icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")}
		g.start(0, durable).send(block("b"))
		g.nodes[0].crash()
		for i := 1; i < thinSize; i++ {
			g.start(i)
		}
		time.Sleep(4 * time.Second)
		before := g.sentBy(0)
		sender := g.start(0, durable)
		allExpect(g.nodes[:thinSize], sender, 1700*time.Millisecond, "b")
		if sent := g.sentBy(0) - before; sent > 4*blockBytes {
			t.Errorf("it has sent %d bytes", sent)
		}
	})
}

func TestBacklogAfterAPartitionDrains(t *testing.T) {
	long(t)
	const period = 450 * time.Millisecond // two thirds of what the links carry
	thin(t, func(t *testing.T, g *group) {
		nodes := g.startHonest()
		var labels []string
		for i := range 40 {
			for a := 0; a < 3 && (i == 3 || i == 7); a++ {
				for b := 3; b < thinSize; b++ {
					g.setCut(a, b, i == 3)
				}
			}
			labels = append(labels, fmt.Sprint(i))
			nodes[i%thinSize].send(pushed(labels[i], blockBytes))
			time.Sleep(period)
		}
		time.Sleep(relayedTime - period)
		if got, want := sum(nodes, "deliveries_total"), len(labels)*(thinSize-1); got != float64(want) {
			t.Errorf("%v of %d have arrived", got, want)
		}
	})
}
