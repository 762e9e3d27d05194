package icp2p_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// follow makes each node from the first on a follower of the one that feederOf names.
// Followers are listed without addresses, and list only their feeders and their own followers.
func (g *group) follow(first int, feederOf func(follower int) int) {
	g.configure = func(i int, config *icp2p.Config) {
		config.Members = slices.Clone(g.members[:first])
		if i >= first {
			config.Members = []icp2p.Member{memberOf(feederOf(i))}
		}
		for f := first; f < len(g.nodes); f++ {
			if feederOf(f) == i {
				config.Members = append(config.Members, icp2p.Member{Key: memberOf(f).Key, Follower: true})
			}
		}
	}
}

func ofFirst(int) int { return 0 }

var smallLimits = icp2p.Limits{Slots: 8, Bytes: 1 << 20, MessageBytes: 256 << 10}

func TestFollowerGetsWhatItsFeederHoldsAndFeedsItsOwn(t *testing.T) {
	withEachPool(t, 4, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.follow(2, func(follower int) int { return 2 * (follower - 2) })
		feeder := g.start(0, client)
		feeder.send(message("early", 100))
		nodes := g.startAll()
		feeder.send(pushed("block", 1<<20))
		for _, n := range nodes[1:3] {
			n.expect(5*time.Second, "early", "block")
		}
		nodes[2].send(message("block", 1<<20))
		nodes[3].expect(5*time.Second, "block")
		if p := nodes[2].Peers(); !p[0].Feeder || p[0].Follower || p[1].Feeder || !p[1].Follower {
			t.Errorf("the roles are wrong: %+v", p)
		}
	})
}

func TestFollowerNeedsNoClientThatItDoesNotWant(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		g.follow(1, ofFirst)
		feeder, follower := g.start(0, icp2p.ClientConfig{}, icp2p.ClientConfig{Name: "votes"}), g.start(1)
		check(t, feeder.WaitForPeers(within(t, time.Nanosecond))) // although follower 2 never comes
		check(t, follower.WaitForPeers(within(t, time.Second)))
		feeder.send(message("block", 100))
		follower.expect(time.Second, "block")
		if p := feeder.Peers()[0]; !p.Connected || p.Err != nil {
			t.Errorf("the follower's status is %+v", p)
		}
		if series := feeder.metric("peer_mismatch") + feeder.metric("peer_connected"); series != 0 {
			t.Error("followers count among the peers on which the alerts rest")
		}
	})
}

func TestFollowerSendsOnlyWhereItMayAndWithinItsLimits(t *testing.T) {
	for name, c := range map[string]struct {
		allowed, own icp2p.Limits
		arrives      bool
		cause        string
	}{
		"not allowed": {own: smallLimits},
		"allowed":     {allowed: smallLimits, own: smallLimits, arrives: true},
		"too large":   {allowed: smallLimits, cause: "only receives"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.follow(1, ofFirst)
				feeder := g.start(0, icp2p.ClientConfig{FollowerLimits: c.allowed})
				follower := g.start(1, icp2p.ClientConfig{Limits: c.own, Accept: feeder.Usage().Limits})
				feeder.send(message("block", 1<<20))
				follower.send(message("small", 100))
				follower.send(pushed("large", 200<<10))
				follower.expect(5*time.Second, "block")
				if c.arrives {
					feeder.expect(5*time.Second, "small", "large")
				}
				feeder.expectNothing()
				if sent := follower.metric("updates_total", "sent"); c.arrives != (sent > 1) {
					t.Errorf("the follower has sent %v updates", sent)
				}
				for _, n := range g.nodes {
					if err := n.Peers()[0].Err; c.cause != "" {
						wantError(t, err, c.cause)
					} else {
						check(t, err)
					}
				}
			})
		})
	}
}

func TestFollowerThatAcceptsTooLittleIsToldSo(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.follow(1, ofFirst)
		feeder, follower := g.start(0), g.start(1, icp2p.ClientConfig{Limits: smallLimits})
		wantError(t, follower.WaitForPeers(within(t, time.Second)), `client "test" accepts 8 slots`)
		check(t, feeder.WaitForPeers(within(t, time.Second)))
	})
}

func TestFollowersTogetherHaveOneSeatAmongTheDeliveries(t *testing.T) {
	simulate(t, 8, func(t *testing.T, g *group) {
		g.follow(2, ofFirst)
		nodes := g.startAll(icp2p.ClientConfig{Limits: smallLimits, FollowerLimits: smallLimits})
		for i, n := range nodes[1:] {
			n.sendMany(string(rune('a'+i)), 6, 100, true)
		}
		time.Sleep(time.Second)
		from := map[icp2p.Key]int{}
		for range 12 {
			d, err := nodes[0].Receive(within(t, time.Second))
			check(t, err)
			from[d.From]++
		}
		if from[memberOf(1).Key] != 6 || len(from) != 7 {
			t.Errorf("of 12 deliveries the member has %d, and %d peers have some", from[memberOf(1).Key], len(from))
		}
	})
}

func TestMemberDoesNotWaitForAFollowerToServeABody(t *testing.T) {
	simulate(t, 3, func(_ *testing.T, g *group) {
		g.follow(2, ofFirst)
		nodes := g.startAll(icp2p.ClientConfig{Limits: smallLimits, FollowerLimits: smallLimits})
		m := message("both", 200<<10)
		nodes[2].send(m)
		time.Sleep(60 * time.Millisecond) // Its advert has arrived, and it is being asked.
		nodes[2].crash()
		nodes[1].send(m)
		nodes[0].expect(450*time.Millisecond, "both")
	})
}

func TestFollowersAskOnlyWhereAllowedAndShareOneMembersHandlers(t *testing.T) {
	simulate(t, 7, func(t *testing.T, g *group) {
		g.follow(2, ofFirst)
		var running, most atomic.Int32
		slow := func(_ context.Context, from icp2p.Key, request []byte) ([]byte, error) {
			if from != memberOf(1).Key {
				most.Store(max(most.Load(), running.Add(1)))
				time.Sleep(time.Second)
				running.Add(-1)
			}
			return request, nil
		}
		nodes := g.startAll(
			icp2p.ClientConfig{Requests: &icp2p.Requests{Handler: slow, Open: 2, Followers: true}},
			icp2p.ClientConfig{Name: "closed", Requests: &icp2p.Requests{Handler: slow}},
		)
		feeder, done := memberOf(0).Key, make(chan error)
		if _, err := nodes[2].Node.Client("closed").Request(within(t, time.Second), feeder, nil); !errors.Is(err, icp2p.ErrNoRequests) {
			t.Errorf("a client without Followers answers with %v", err)
		}
		for i, n := range nodes[2:] {
			ctx := within(t, 5*time.Second)
			go func() {
				time.Sleep(time.Duration(i) * time.Millisecond)
				_, err := n.Request(ctx, feeder, []byte("block"))
				done <- err
			}()
		}
		time.Sleep(200 * time.Millisecond)
		_, err := nodes[1].Request(within(t, 150*time.Millisecond), feeder, nil)
		check(t, err)
		for range nodes[2:] {
			check(t, <-done)
		}
		if most.Load() != 2 {
			t.Errorf("%d handlers ran for followers at once, want 2", most.Load())
		}
	})
}

func TestFollowersAreReadAtAShareOfTheLink(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		g.follow(1, ofFirst)
		roles := g.configure
		g.configure = func(i int, config *icp2p.Config) {
			roles(i, config)
			if i == 0 {
				config.UplinkBytesPerSecond = 800 << 10 // and so 100 KiB a second for followers
			}
		}
		nodes := g.startAll(icp2p.ClientConfig{Limits: smallLimits, FollowerLimits: smallLimits})
		nodes[1].sendMany("flood", 4, 256<<10, true)
		time.Sleep(time.Second)
		nodes[2].send(message("modest", 1000))
		nodes[0].expect(150*time.Millisecond, "modest")
		time.Sleep(5 * time.Second)
		if got := len(slices.Collect(nodes[0].Unvalidated())); got > 2 {
			t.Errorf("%d bodies of 256 KiB were read in 6 s", got)
		}
		nodes[0].expect(10*time.Second, "flood0", "flood1", "flood2", "flood3")
	})
}

func TestLeaverHearsWhyForTheGraceAndIsHeardNoMore(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.configure = func(_ int, config *icp2p.Config) { config.LeaverGrace = 30 * time.Second }
		stayer, leaver := g.start(0, client), g.start(1)
		leaver.send(message("old vote", 100))
		stayer.holds("old vote")
		stayer.send(message("why", 1<<20))
		check(t, stayer.SetMembers(g.members[:1]))
		stayer.holds()
		leaver.send(message("late vote", 100))
		leaver.expect(5*time.Second, "why")
		stayer.expectNothing()
		check(t, stayer.SetMembers(g.members[:1])) // This does not prolong the grace.
		if p := stayer.Peers(); len(p) != 1 || !p[0].Follower || !leaver.Peers()[0].Feeder {
			t.Fatalf("during the grace the stayer has %+v", p)
		}
		time.Sleep(20 * time.Second)
		stayer.send(message("secret", 100))
		leaver.expectNothing()
		if p := stayer.Peers(); len(p) != 0 {
			t.Errorf("after the grace the stayer has %+v", p)
		}
	})
}

func TestPeerChangesItsRole(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.configure = func(_ int, config *icp2p.Config) { config.LeaverGrace = 5 * time.Second }
		nodes := g.startAll()
		nodes[1].send(message("vote", 100))
		for _, without := range [][]icp2p.Member{nil, {{Key: memberOf(1).Key, Follower: true}}} {
			check(t, nodes[0].SetMembers(without))
			nodes[0].holds()
			check(t, nodes[0].SetMembers(g.members))
			time.Sleep(10 * time.Second) // beyond the grace that was begun
			nodes[0].holds("vote")
		}
	})
}
