package icp2p_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

var boundMembers = flag.Int("bound.members", 7, "the size of the group in TestManyAttackAtOnce, up to 250")

const mib = 1 << 20

// validator is the client of the examples in docs/operating.md.
var validator = icp2p.ClientConfig{Name: "test", Limits: icp2p.Limits{Slots: 256, Bytes: 4 << 20, MessageBytes: 2 << 20}}

// boundOf returns the bound of a node with so many other members and followers.
func boundOf(t *testing.T, client icp2p.ClientConfig, members, followers int) float64 {
	client.Name = "test"
	peers := append(make([]icp2p.Member, members), slices.Repeat([]icp2p.Member{{Follower: true}}, followers)...)
	bound, err := icp2p.MemoryBound(icp2p.Config{Members: peers, Clients: []icp2p.ClientConfig{client}})
	check(t, err)
	return float64(bound)
}

func TestBoundOfAHundredFitsAMachine(t *testing.T) {
	client := validator
	client.PoolPath = "pool"
	if bound := boundOf(t, client, 100, 0); bound > 5<<30 {
		t.Errorf("the bound is %.0f MiB", bound/mib)
	}
}

func TestFollowerIsChargedByItsOwnLimits(t *testing.T) {
	each := func(change func(*icp2p.ClientConfig)) float64 {
		client := validator
		change(&client)
		return boundOf(t, client, 0, 101) - boundOf(t, client, 0, 100)
	}
	plain := each(func(*icp2p.ClientConfig) {})
	if got := each(func(c *icp2p.ClientConfig) { c.Accept.Bytes = 1 << 30 }); got != plain {
		t.Errorf("Accept takes a follower from %.0f to %.0f bytes", plain, got)
	}
	if got := each(func(c *icp2p.ClientConfig) { c.FollowerLimits = c.Limits }); got < plain+4<<20 {
		t.Errorf("a table of 4 MiB takes a follower from %.0f to only %.0f bytes", plain, got)
	}
}

func TestDocumentedBoundIsTheRealOne(t *testing.T) {
	page, err := os.ReadFile("../docs/operating.md")
	check(t, err)
	least := icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 1, Bytes: 1 << 10}}
	for _, client := range []icp2p.ClientConfig{least, validator, {}} {
		of := func(members, followers int) float64 { return boundOf(t, client, members, followers) / mib }
		row := fmt.Sprintf("| %.0f | %.0f | %.0f | %.0f | %.1f |", of(0, 0), of(3, 0), of(99, 0), of(100, 0)-of(99, 0), of(0, 101)-of(0, 100))
		if !strings.Contains(string(page), row) {
			t.Errorf("docs/operating.md lacks the row %s", row)
		}
	}
}

// dials returns how many handshakes there have been between node 0 and some others.
func (g *group) dials(from, to int) (count int) {
	for i := from; i < to; i++ {
		g.between(0, i, func(p *path) { count += len(p.handshakes) })
	}
	return count
}

// Node 0 is the victim, and exchanges blocks with each honest member meanwhile. The heap
// includes theirs and the attackers', and so overstates the victim's.
func TestManyAttackAtOnce(t *testing.T) {
	size := *boundMembers
	tiny := hostile.Config{Kind: hostile.TinyFrames, Rate: 2000, Size: 128}
	for name, c := range map[string]struct {
		honest  int // with the victim
		attacks []hostile.Config
	}{
		"a third in several ways": {size - size/3, []hostile.Config{
			{Kind: hostile.EarlyResets, Rate: 10},
			{Kind: hostile.Flood, Rate: 2, Size: 1 << 20},
			{Kind: hostile.AbuseRelays, Rate: 1, Size: 2 << 20},
			{Kind: hostile.TinyFrames, Rate: 500, Size: 1},
			{Kind: hostile.SlowServe, Rate: 5, Size: 2 << 20},
			{Kind: hostile.ReconnectLoop, Rate: 1000, Size: 100},
			{Kind: hostile.DownloadLoop, Rate: 10},
		}},
		"a third with tiny frames":     {size - size/3, []hostile.Config{tiny}},
		"all but one with tiny frames": {2, []hostile.Config{tiny}},
	} {
		t.Run(name, func(t *testing.T) {
			if raceDetector && c.attacks[0].Kind == hostile.TinyFrames {
				t.Skip("too slow")
			}
			simulate(t, size, func(t *testing.T, g *group) {
				idle, peak := liveHeap(), 0.0
				g.configure = func(i int, config *icp2p.Config) {
					config.NoProbe = true
					if i > 0 {
						config.Members = g.members[:1]
					}
				}
				for i := range c.honest {
					g.start(i, validator)
				}
				victim, honest := g.nodes[0], g.nodes[1:c.honest]
				time.Sleep(3 * time.Second)
				dials := g.dials(1, c.honest)
				for i := c.honest; i < size; i++ {
					g.between(0, i, func(p *path) { p.latency = oneWay / 10 })
					g.attack(i, c.attacks[(i-c.honest)%len(c.attacks)], 0)
				}
				closed := func() float64 { return victim.metric("rejections_total", "too_much_memory") }
				// A window of tiny frames is over 50 MiB, which the reserve has room for with a third.
				felt := func() bool { return closed() > 0 || peak > float64(size-c.honest)*50*mib }
				for round := 0; round < 3 || !felt() && round < 20; round++ {
					owed := map[icp2p.ID]bool{}
					for i, n := range honest {
						owed[n.send(pushed(fmt.Sprint(round, " ", i), 100_000))] = true
					}
					victim.send(pushed(fmt.Sprint(round), 100_000))
					for range 4 {
						time.Sleep(250 * time.Millisecond)
						peak = max(peak, liveHeap()-idle)
					}
					for ctx := within(t, time.Second); len(owed) > 0; {
						d, err := victim.Receive(ctx)
						check(t, err)
						delete(owed, d.ID)
					}
					allExpect(honest, victim, time.Second, fmt.Sprint(round))
				}
				bound := boundOf(t, validator, size-1, 0)
				t.Logf("the heap reached %.0f MiB of %.0f MiB, and %v connections were closed", peak/mib, bound/mib, closed())
				if peak > bound || !felt() {
					t.Error("want a heap within the bound, and attackers that were closed or filled their windows")
				}
				if again := g.dials(1, c.honest) - dials; again > 0 {
					t.Errorf("honest members needed %d new handshakes", again)
				}
			})
		})
	}
}

// An abort at the instant of delivery lets more than the pool be unacknowledged. A flight
// without a loan would carry less than the pool in each round trip.
func TestLongFastLinkCarriesAPoolEachRoundTrip(t *testing.T) {
	long(t)
	simulate(t, 2, func(t *testing.T, g *group) {
		const bodies, size = 40, 1 << 20
		n := g.startAll(validator)
		g.between(0, 1, func(p *path) { p.bytesPerSecond = 1000 * megabit })
		time.Sleep(2 * time.Second)
		start := time.Now()
		n[0].sendMany("first", 4, size, true)
		for i := range bodies {
			d, err := n[1].Receive(within(t, time.Second))
			check(t, err)
			check(t, n[0].Abort(d.ID))
			n[0].send(pushed(fmt.Sprint(i), size))
		}
		if each := bodies * size / (time.Since(start).Seconds() / (2 * oneWay).Seconds()); each < float64(validator.Limits.Bytes) {
			t.Errorf("a round trip carried %.2f MiB", each/mib)
		}
	})
}

// Every 256th follower shares a host. A member without an address starts with them.
func TestOneNodeFeedsManyFollowers(t *testing.T) {
	long(t)
	const followers = 500
	simulate(t, 2+followers, func(t *testing.T, g *group) {
		idle := liveHeap()
		g.members[1].Addr = ""
		g.follow(2, ofFirst)
		g.setUplink(0, 1000*megabit)
		feeder, start := g.start(0, validator), time.Now()
		for i := len(g.nodes) - 1; i > 0; i-- {
			g.start(i, validator)
		}
		check(t, feeder.WaitForPeers(within(t, 3*time.Second)))
		t.Logf("the member was connected after %v", time.Since(start))
		for _, n := range g.nodes[2:] {
			check(t, n.WaitForPeers(within(t, 5*time.Second-time.Since(start))))
		}
		t.Logf("%d followers were connected after %v", followers, time.Since(start))
		peak := 0.0
		for _, label := range []string{"first", "second"} {
			feeder.send(pushed(label, 50_000))
			time.Sleep(2 * oneWay)
			peak = max(peak, liveHeap()-idle)
			allExpect(g.nodes, feeder, 10*time.Second, label)
		}
		bound := boundOf(t, validator, 1, followers)
		t.Logf("the heap of all nodes reached %.0f MiB, and the feeder's bound is %.0f MiB", peak/mib, bound/mib)
		if closed := feeder.metric("rejections_total", "too_much_memory"); peak > bound || closed > 0 {
			t.Errorf("that is too much, or %v connections were closed", closed)
		}
	})
}

// If writes did not wait, what is in flight would take the follower over its allowance.
func TestFollowerOnALongFastLinkStaysConnected(t *testing.T) {
	long(t)
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.follow(1, ofFirst)
		packets := 0
		g.towards(0, 1, func(p *path) {
			p.loss = func() bool { // every other one of the last flight
				packets++
				return packets > 7000 && packets < 8000 && packets%2 == 0
			}
		})
		client.Limits = icp2p.Limits{Bytes: 9 << 20}
		feeder := g.start(0, client)
		follower := g.startAll(icp2p.ClientConfig{Limits: client.Limits})[1]
		dials := g.dials(1, 2)
		follower.expect(time.Minute, feeder.sendMany("m", 9, 1<<20, true)...)
		if g.dials(1, 2) > dials {
			t.Error("the follower was disconnected")
		}
	})
}

// The flood is also what a follower of an older release does: it sends a table that the
// feeder drops, faster than followers are read. Its first connection has a member's windows.
func TestFollowersAttackWithinTheirOwnBound(t *testing.T) {
	for _, c := range []struct {
		attack      hostile.Config
		limits      icp2p.Limits
		least, most float64 // connections that are closed for their memory, for each
	}{
		{hostile.Config{Kind: hostile.Flood, Rate: 20, Size: 1 << 20}, icp2p.Limits{}, 0, 1},
		{hostile.Config{Kind: hostile.Flood, Rate: 20, Size: 1 << 20}, smallLimits, 0, 1},
		{hostile.Config{Kind: hostile.TinyFrames, Rate: 300, Size: 128}, icp2p.Limits{}, 1, 10},
		{hostile.Config{Kind: hostile.NeverRead, Rate: 1}, icp2p.Limits{}, 0, 0},
		{hostile.Config{Kind: hostile.ReconnectLoop, Rate: 100}, smallLimits, 0, 0},
	} {
		t.Run(fmt.Sprint(c.attack.Kind, "/slots=", c.limits.Slots), func(t *testing.T) {
			const attackers = 2
			if raceDetector && c.attack.Kind == hostile.Flood {
				t.Skip("too slow")
			}
			simulate(t, 3+attackers, func(t *testing.T, g *group) {
				g.follow(2, ofFirst)
				client := validator
				client.FollowerLimits = c.limits
				feeder := g.start(0, client)
				honest := []*node{g.start(1, validator), g.start(2, validator)}
				time.Sleep(time.Second)
				dials, idle, peak := g.dials(1, 3), liveHeap(), 0.0
				for i := range attackers {
					g.attack(3+i, c.attack, 0)
				}
				for round := range 4 {
					feeder.send(pushed(fmt.Sprint(round), 100_000))
					time.Sleep(time.Second)
					peak = max(peak, liveHeap()-idle)
					allExpect(honest, feeder, time.Second, fmt.Sprint(round))
				}
				bound := boundOf(t, client, 0, attackers) - boundOf(t, client, 0, 0)
				closed := feeder.metric("rejections_total", "too_much_memory") / attackers
				t.Logf("they cost %.0f MiB of their %.0f MiB, and each was closed %v times", peak/mib, bound/mib, closed)
				if peak > bound || closed < c.least || closed > c.most || g.dials(1, 3) > dials {
					t.Errorf("want %v to %v times, and no honest peer disconnected", c.least, c.most)
				}
				if feeder.metric("rejections_total", "slot_out_of_range")+feeder.metric("rejections_total", "oversized") > 0 {
					t.Error("they did not go by the limits for followers")
				}
			})
		})
	}
}
