package icp2p_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const runsTwice = "key runs twice"

func TestTwinsLeaveTheGroupStable(t *testing.T) {
	long(t)
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		first, peer := g.startAt(a, a), g.startAt(b, b)
		peer.expect(time.Second, first.sendMany("vote", 1, 50_000, false)...)
		spare := g.startAt(a, 7)
		spare.send(message("the spare's", 10))
		time.Sleep(2 * time.Second)
		// For longer than stream credit would last, were the notices to use it up.
		for range 4000 {
			for name, n := range map[string]loggedNode{"first": first, "peer": peer, "spare": spare} {
				if p := n.Peers()[0]; p.Connected != (name != "spare") || p.Err == nil {
					t.Fatalf("the %s sees %+v", name, p)
				}
			}
			time.Sleep(77 * time.Millisecond)
		}
		for _, n := range []loggedNode{first, peer, spare} {
			wantError(t, n.Peers()[0].Err, runsTwice)
			if !n.warned(runsTwice) {
				t.Errorf("no warning in\n%s", n.logbook)
			}
		}
		peer.expectNothing()
		if peer.connections() != 1 {
			t.Errorf("the peer had %d connections", peer.connections())
		}

		spare.stop()
		time.Sleep(7 * time.Second)
		check(t, first.WaitForPeers(t.Context()))
		check(t, peer.WaitForPeers(t.Context()))
	})
}

func TestSpareTakesOver(t *testing.T) {
	for name, c := range map[string]struct {
		end   func(*node)
		limit time.Duration
	}{"after a stop": {(*node).stop, 2 * time.Second}, "after a crash": {(*node).crash, 5 * time.Second}} {
		t.Run(name, func(t *testing.T) {
			eitherWay(t, func(t *testing.T, g *group, a, b int) {
				first, peer := g.startAt(a, a), g.startAt(b, b)
				check(t, peer.WaitForPeers(within(t, time.Second)))
				spare := g.startAt(a, 7)
				spare.send(message("m", 10))
				peer.expectNothing()
				c.end(first.node)
				peer.expect(c.limit, "m")
				check(t, spare.WaitForPeers(within(t, 2*time.Second)))
				check(t, peer.WaitForPeers(t.Context()))
			})
		})
	}
}

// The ping that would have shown the first to be alive is lost.
func TestTwinsSettleAfterAMistake(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		_, peer := g.startAt(a, a), g.startAt(b, b)
		time.Sleep(time.Second)
		g.setCut(a, b, true)
		g.startAt(a, 7)
		time.Sleep(time.Second)
		g.setCut(a, b, false)
		time.Sleep(time.Minute)
		wantError(t, peer.Peers()[0].Err, runsTwice)
		if peer.connections() != 2 {
			t.Errorf("the peer had %d connections, want one to each twin", peer.connections())
		}
	})
}

func TestRestartAtAnotherAddressIsNoTwin(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		first, peer := g.startAt(a, a), g.startAt(b, b)
		peer.send(message("m", 2000))
		time.Sleep(3 * time.Second)
		first.vote(10 * time.Millisecond) // some are in flight when it crashes
		time.Sleep(time.Second)
		first.crash()
		restarted := g.startAt(a, 7)
		t.Log("it took", restarted.waitFor(12*oneWay, "m"))
		if peer.warned(runsTwice) || restarted.warned(runsTwice) {
			t.Errorf("the logs are\n%s%s", peer.logbook, restarted.logbook)
		}
	})
}

func TestAddressThatLeadsBack(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.members = []icp2p.Member{memberOf(0), {Key: memberOf(1).Key, Addr: fmt.Sprint(addressOf(0))}}
		n := g.startAt(0, 0)
		wantError(t, n.WaitForPeers(within(t, time.Second)), "leads to this node itself")
		if !n.warned("itself") {
			t.Errorf("no warning in\n%s", n.logbook)
		}
	})
}

// startTwin is startAt with other clients, or another list of members.
func (g *group) startTwin(i, host int, members []icp2p.Member, client icp2p.ClientConfig) loggedNode {
	return g.launch(i, g.listen(host), members, client)
}

// withUselessClient runs a test with each way in which a client cannot run with
// that of startAt.
func withUselessClient(t *testing.T, test func(t *testing.T, g *group, a, b int, useless icp2p.ClientConfig)) {
	small, large := icp2p.Limits{Slots: 1, Bytes: 1, MessageBytes: 1}, icp2p.Limits{Slots: 1 << 20}
	for name, useless := range map[string]icp2p.ClientConfig{
		"another name":       {Name: "other"},
		"accepts too little": {Name: "test", Limits: small, Accept: small},
		"sends too much":     {Name: "test", Limits: large},
	} {
		t.Run(name, func(t *testing.T) {
			eitherWay(t, func(t *testing.T, g *group, a, b int) { test(t, g, a, b, useless) })
		})
	}
}

func TestTwinThatSharesNoClientLocksNobodyOut(t *testing.T) {
	long(t)
	const elsewhere = 7
	for name, c := range map[string]struct {
		lead   time.Duration // of the useless twin
		listed bool          // it is, and the other is not
	}{
		"first and listed": {3 * time.Second, true}, "first": {3 * time.Second, false},
		"at once and listed": {0, true}, "at once": {0, false},
		"second and listed": {-3 * time.Second, true}, "second": {-3 * time.Second, false},
	} {
		t.Run(name, func(t *testing.T) {
			withUselessClient(t, func(t *testing.T, g *group, a, b int, client icp2p.ClientConfig) {
				usefulHost, uselessHost := a, elsewhere
				if c.listed {
					usefulHost, uselessHost = elsewhere, a
				}
				peer := g.startAt(b, b)
				var useful, useless loggedNode
				if c.lead < 0 {
					useful = g.startAt(a, usefulHost)
					time.Sleep(-c.lead)
				}
				useless = g.startTwin(a, uselessHost, g.members, client)
				if c.lead >= 0 {
					time.Sleep(c.lead)
					useful = g.startAt(a, usefulHost)
				}
				peer.expect(2*time.Second, useful.sendMany("vote", 1, 100, false)...)
				useful.expect(time.Second, peer.sendMany("reply", 1, 100, false)...)
				time.Sleep(2 * time.Second)
				connections := peer.connections()
				time.Sleep(6 * time.Second)
				for name, n := range map[string]loggedNode{"useful": useful, "peer": peer, "useless": useless} {
					if p := n.Peers()[0]; p.Connected != (name != "useless") || !n.warned(runsTwice) {
						t.Errorf("the %s sees %+v, and has logged\n%s", name, p, n.logbook)
					}
					wantError(t, n.Peers()[0].Err, runsTwice)
				}
				wantError(t, useless.Peers()[0].Err, "shares no client")
				if peer.connections() != connections {
					t.Errorf("the peer went from %d connections to %d", connections, peer.connections())
				}
			})
		})
	}
}

// The useless twin comes anew each time, so that nothing is known of it.
func TestUselessTwinDoesNotTakeOverInAnOutage(t *testing.T) {
	long(t)
	withUselessClient(t, func(t *testing.T, g *group, a, b int, client icp2p.ClientConfig) {
		useful, peer := g.startAt(a, a), g.startAt(b, b)
		for round := range 3 {
			time.Sleep(5 * time.Second)
			g.setCut(a, b, true)
			labels := peer.sendMany(fmt.Sprint(round), 1, 100, false)
			useless := g.startTwin(a, 7, g.members, client)
			time.Sleep(3 * time.Second)
			g.setCut(a, b, false)
			useful.expect(2*time.Second, labels...)
			useless.stop()
		}
		if log := peer.String(); strings.Contains(log, "clients disagree") {
			t.Errorf("the peer has changed twins:\n%s", log)
		}
	})
}

// The useful twin looks for the peer in the wrong place.
func TestPeerOfAUselessTwinDialsTheListedOne(t *testing.T) {
	withUselessClient(t, func(t *testing.T, g *group, a, b int, client icp2p.ClientConfig) {
		peer := g.startAt(b, b)
		useless := g.startTwin(a, 7, g.members, client)
		time.Sleep(5 * time.Second)
		wrong := slices.Clone(g.members)
		wrong[b].Addr = addressOf(99).String()
		useful := g.startTwin(a, a, wrong, icp2p.ClientConfig{Name: "test"})
		peer.expect(2*time.Second, useful.sendMany("vote", 1, 100, false)...)
		if !peer.warned(runsTwice) || !useless.warned(runsTwice) {
			t.Errorf("the logs are\n%s%s", peer.logbook, useless.logbook)
		}
	})
}

func TestUselessTwinThatKeepsRestartingLeavesRoomToConnect(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		peer := g.startAt(b, b)
		g.between(b, 7, func(p *path) { p.latency = time.Millisecond })
		restartFor := func(period time.Duration) {
			for start := time.Now(); time.Since(start) < period; {
				useless := g.startTwin(a, 7, g.members, icp2p.ClientConfig{Name: "other"})
				time.Sleep(oneWay / 2)
				useless.stop()
			}
		}
		restartFor(time.Second)
		g.between(b, a, func(p *path) { p.latency = time.Millisecond })
		useful := g.startAt(a, a)
		restartFor(oneWay * 10)
		if p := useful.Peers()[0]; !p.Connected || useful.warned("too often") {
			t.Errorf("the useful twin sees %+v, and the peer has logged\n%s", p, peer.logbook)
		}
	})
}

func TestPeerThatSharesNoClientKeepsOneConnection(t *testing.T) {
	for _, host := range []int{1, 7} {
		simulate(t, 2, func(t *testing.T, g *group) {
			n := g.startAt(0, 0)
			g.startTwin(1, host, g.members, icp2p.ClientConfig{Name: "other"})
			time.Sleep(time.Minute)
			wantError(t, n.Peers()[0].Err, "no client")
			if dials := g.handshakes(); n.connections() != 1 || n.warned(runsTwice) || host == 1 && dials > 2 {
				t.Errorf("after %v dials the log is\n%s", dials, n.logbook)
			}
		})
	}
}
