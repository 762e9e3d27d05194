package icp2p_test

import (
	"fmt"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const waitsForDial = "waiting for the peer to dial"

func withoutProbe(_ int, config *icp2p.Config) { config.NoProbe = true }

// converse has two nodes hear each other within a limit.
func converse(limit time.Duration, a, b *node) {
	a.t.Helper()
	fromA, fromB := a.sendMany(fmt.Sprint(a.Addr(), time.Now().UnixNano()), 1, 2000, false), b.sendMany(fmt.Sprint(b.Addr(), time.Now().UnixNano()), 1, 2000, false)
	a.waitFor(limit-b.waitFor(limit, fromA[0]), fromB[0])
}

func TestMemberWithoutAnAddressIsAwaited(t *testing.T) {
	simulate(t, 12, func(t *testing.T, g *group) {
		g.members = g.relisted("", 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11)
		n, ctx := g.startAt(0, 0), within(t, time.Minute)
		wantError(t, n.WaitForPeers(ctx), waitsForDial)
		if ctx.Err() == nil || n.warned("") || len(g.paths) > 0 {
			t.Errorf("it sent on %d paths, the wait ended with %v, and the log is\n%s", len(g.paths), ctx.Err(), n.logbook)
		}
	})
}

func TestMemberWithoutAnAddressComesBack(t *testing.T) {
	for _, size := range []int{2, 11} { // at once, and after a knock
		for hidden, pool := range []string{"", filepath.Join(t.TempDir(), "pool")} {
			simulate(t, size, func(t *testing.T, g *group) {
				client := icp2p.ClientConfig{PoolPath: pool}
				listed := 1 - hidden
				g.configure = withoutProbe
				g.members = g.relisted("", hidden)
				inner, outer := g.start(hidden, client), g.start(listed)
				converse(2*time.Second, inner, outer)

				inner.crash()
				time.Sleep(20 * time.Second)
				wantError(t, outer.Peers()[0].Err, waitsForDial)
				inner = g.start(hidden, client)
				converse(time.Second, inner, outer)

				inner.crash() // unnoticed
				inner = g.start(hidden, client)
				converse(time.Second, inner, outer)

				time.Sleep(time.Second)
				outer.crash()
				outer = g.start(listed)
				inner.waitFor(7*time.Second, outer.sendMany("to an idle node", 1, 10, true)[0])

				for _, outage := range []time.Duration{3 * time.Second, time.Minute} {
					g.setCut(0, 1, true)
					time.Sleep(outage)
					g.setCut(0, 1, false)
					converse(2*time.Second, inner, outer)
				}
			})
		}
	}
}

func TestMemberWithoutAnAddressBehindANATThatRebinds(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		g.members = g.relisted("", a)
		g.rebindOften(a, b, 7*time.Second) // Only its next ping can show where it has gone.
	})
}

func TestMTUShrinksTowardsAMemberWithoutAnAddress(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		g.discovery, g.members = true, g.relisted("", b)
		n := g.startAll()
		discover(g, n[a], n[b], a, b)
		g.towards(a, b, func(p *path) { p.mtu = 1372 })
		n[a].vote(200 * time.Millisecond)
		n[b].waitFor(6*time.Second, n[a].sendMany("large", 1, 5000, true)[0])
	})
}

func TestTwoMembersWithoutAddressesHearOnlyTheOthers(t *testing.T) {
	long(t)
	simulate(t, 11, func(t *testing.T, g *group) {
		g.members = g.relisted("", 3, 7)
		g.configure = func(_ int, config *icp2p.Config) { config.NoProbe, config.UplinkBytesPerSecond = true, 500_000 }
		for i := range g.nodes {
			g.start(i)
		}
		check(t, g.nodes[0].WaitForPeers(within(t, 2*time.Second)))
		time.Sleep(5 * time.Second)
		ctx := within(t, time.Second)
		wantError(t, g.nodes[3].WaitForPeers(ctx), fmt.Sprintf("peer %v: neither the peer nor this node is listed with an address", memberOf(7).Key))
		check(t, ctx.Err())
		block := g.nodes[0].sendMany("block", 1, 200_000, true)
		for _, n := range g.nodes[1:] {
			n.expect(5*time.Second, block...)
		}
		g.nodes[0].expect(5*time.Second, g.nodes[3].sendMany("hidden", 1, 200_000, true)...)
		g.nodes[7].expectNothing()
	})
}

func TestAnAddressCanBeTakenAway(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.start(0)
		time.Sleep(10 * time.Second)
		check(t, n.SetMembers(g.relisted("", 1)))
		time.Sleep(time.Millisecond)
		before := g.offered(0, 1)
		time.Sleep(time.Minute)
		if sent := g.offered(0, 1) - before; sent > 0 {
			t.Errorf("%d bytes went to the old address", sent)
		}
		wantError(t, n.Peers()[0].Err, waitsForDial)
	})
}

func TestNodeListedWithoutAnAddressTakesAFreePort(t *testing.T) {
	outer := startOn(t, icp2p.Config{Key: keyOf(0), Listen: "127.0.0.1:0"})
	members := []icp2p.Member{{Key: memberOf(0).Key, Addr: outer.Addr().String()}, {Key: memberOf(1).Key}}
	check(t, outer.SetMembers(members))
	inner := startOn(t, icp2p.Config{Key: keyOf(1), Members: members})
	converse(time.Minute, inner, outer)
	if inner.Addr().(*net.UDPAddr).Port == 0 {
		t.Errorf("it listens on %v", inner.Addr())
	}
}

func TestAbsentFollowersAreNoCauseForWarnings(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		all := g.relisted("", 1, 2)
		g.members = all[:1]
		follower := g.start(1)
		for i := 1; i < len(all); i++ {
			all[i].Follower = true
		}
		g.members = all
		feeder := g.startAt(0, 0)
		follower.expect(2*time.Second, feeder.sendMany("m", 1, 10, true)...)
		follower.crash()
		feeder.send(message("unheard", 10))
		time.Sleep(time.Minute)
		if feeder.warned("") {
			t.Errorf("the log is\n%s", feeder.logbook)
		}
		wantError(t, feeder.Peers()[1].Err, waitsForDial)
		wantError(t, feeder.Peers()[2].Err, "no answer")
	})
}

func TestFeederWithoutAnAddressDialsItsFollower(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		members := g.relisted("", a)
		members[b].Follower = true
		g.members = members
		feeder := g.start(a)
		time.Sleep(3 * time.Minute)
		g.start(b).expect(31*time.Second, feeder.sendMany("m", 1, 10, true)...)
	})
}

func TestOnlyAFollowerBacksOffWhenItIsRefused(t *testing.T) {
	feeder, member, follower := memberOf(0), icp2p.Member{Key: memberOf(1).Key}, icp2p.Member{Key: memberOf(1).Key, Follower: true}
	for name, c := range map[string]struct {
		own         []icp2p.Member
		fedAtFirst  bool
		least, most float64 // dials in two minutes
		returns     time.Duration
	}{
		"not listed":           {nil, false, 10, 30, 31 * time.Second},
		"listed as a follower": {[]icp2p.Member{follower}, false, 10, 30, 31 * time.Second},
		"told by the feeder":   {[]icp2p.Member{member}, true, 10, 30, 31 * time.Second},
		"a member":             {[]icp2p.Member{member}, false, 100, 150, 2 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.configure = withoutProbe
				g.members = append([]icp2p.Member{feeder}, c.own...)
				refused := g.start(1)
				g.members = nil
				n := g.start(0)
				if c.fedAtFirst {
					check(t, n.SetMembers([]icp2p.Member{follower}))
					check(t, refused.WaitForPeers(within(t, 5*time.Second)))
					check(t, n.SetMembers(nil))
				}
				time.Sleep(2 * time.Minute)
				if dials := n.metric("rejections_total", "not_a_member"); dials < c.least || dials > c.most {
					t.Errorf("%v dials, want %v to %v", dials, c.least, c.most)
				}
				wantError(t, refused.Peers()[0].Err, "does not list this node's key")
				check(t, n.SetMembers([]icp2p.Member{follower}))
				check(t, refused.WaitForPeers(within(t, c.returns)))
			})
		})
	}
}
