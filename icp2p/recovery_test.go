package icp2p_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// eitherWay runs a test with each of two nodes, one of which leads their link,
// in each role.
func eitherWay(t *testing.T, test func(t *testing.T, g *group, a, b int)) {
	for a := range 2 {
		t.Run(fmt.Sprint("a=", a), func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) { test(t, g, a, 1-a) })
		})
	}
}

func TestAllDialAtOnce(t *testing.T) {
	simulate(t, 8, func(t *testing.T, g *group) {
		nodes := g.startAll()
		// A later change of connection would turn pushes into downloads.
		for round := range 6 {
			for _, n := range nodes {
				n.send(message(fmt.Sprint(round, n.Addr()), 10))
			}
			time.Sleep(300 * time.Millisecond)
		}
		for i, n := range nodes {
			if got, downloads := n.metric("deliveries_total"), n.metric("downloads_total"); got != 6*7 || downloads > 0 {
				t.Errorf("node %d has %v messages after %v downloads, want 42 after none", i, got, downloads)
			}
		}
	})
}

// Overloaded nodes that redialled each other would never finish a handshake.
func TestSlowHandshakeIsNotJoinedByMore(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.latency = 1300 * time.Millisecond })
		a, b := g.start(0), g.start(1)
		check(t, errors.Join(a.WaitForPeers(within(t, 10*time.Second)), b.WaitForPeers(within(t, 10*time.Second))))
		g.between(0, 1, func(p *path) {
			if len(p.handshakes) != 4 {
				t.Errorf("%d handshakes, want two from each end, dialled before it heard the other", len(p.handshakes))
			}
		})
	})
}

func TestCatchUpAfterAnOutageOfAnyLength(t *testing.T) {
	long(t)
	var worst time.Duration
	for outage := 300 * time.Millisecond; outage < 70*time.Second; outage += outage / 4 {
		simulate(t, 2, func(t *testing.T, g *group) {
			n := g.startAll()
			time.Sleep(time.Second + outage%time.Second)
			g.setCut(0, 1, true)
			var labels []string
			for end := time.Now().Add(outage); time.Now().Before(end); time.Sleep(min(time.Second, time.Until(end))) {
				labels = append(labels, fmt.Sprint(len(labels)))
				n[0].send(pushed(labels[len(labels)-1], 2000))
			}
			g.setCut(0, 1, false)
			start := time.Now()
			n[1].expect(time.Minute, labels...)
			worst = max(worst, time.Since(start))
			if time.Since(start) > 1500*time.Millisecond {
				t.Errorf("catching up after %v took %v", outage, time.Since(start))
			}
		})
	}
	t.Log("the longest catch-up took", worst)
}

func TestFlappingLinkRepeatsNothing(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		n[1].expect(time.Second, n[0].sendMany("early", 20, 2000, false)...)
		for flap := range 12 {
			g.setCut(0, 1, true)
			n[0].send(message(fmt.Sprint("flap", flap), 2000))
			time.Sleep(time.Duration(flap) * time.Second)
			g.setCut(0, 1, false)
			n[1].expect(2*time.Second, fmt.Sprint("flap", flap))
		}
		n[1].expectNothing()
		// A request that a change of connection cuts off has to be made again.
		if downloads := n[1].metric("downloads_total", "requested") - n[1].metric("downloads_total", "failed"); downloads != 32 {
			t.Errorf("32 messages took %v downloads", downloads)
		}
	})
}

func TestRestartBeforeTheOldConnectionTimesOut(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		n := g.startAll()
		n[a].sendMany("forgotten", 50, 10, true) // raises its versions
		n[a].send(message("kept", 2000))
		n[b].send(message("theirs", 2000))
		time.Sleep(500 * time.Millisecond)
		n[a].crash()

		restarted := g.start(a)
		restarted.send(message("new", 10))
		restarted.send(message("kept", 2000))
		restarted.expect(8*oneWay+slack, "theirs")
		n[b].holds("kept", "new")
		if downloads := n[b].metric("downloads_total", "requested"); downloads != 2 {
			t.Errorf("%v downloads, want one each of kept and new", downloads)
		}
		// The end of the old connection leaves the new one alone.
		time.Sleep(time.Minute)
		n[b].send(message("later", 10))
		restarted.expect(oneWay+slack, "later")
	})
}

func TestRestartedNodeResetsItsOldConnections(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		n := g.startAll()
		time.Sleep(2 * time.Second)
		n[a].crash()
		g.members = []icp2p.Member{memberOf(a), {Key: memberOf(b).Key, Addr: addressOf(9).String()}} // it cannot dial b
		restarted := g.start(a)
		n[b].send(message("m", 100))
		restarted.expect(11*oneWay, "m") // sooner than silence is noticed
	})
}

func TestMembershipChanges(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		stayer, leaver, joiner := memberOf(0), memberOf(1), memberOf(2)
		g.members = []icp2p.Member{stayer, leaver}
		n, left := g.start(0), g.start(1)
		n.send(message("history", 2000))
		left.send(message("leaver's", 10))
		n.holds("leaver's")

		// Updates from the leaver are in flight as it is removed.
		left.sendMany("in flight", 100, 10, true)
		g.members = []icp2p.Member{stayer, joiner}
		check(t, n.SetMembers(g.members))
		if n.metric("pool_messages", "unvalidated")+n.metric("peer_slots", leaver.Key.String()) > 0 {
			t.Error("the leaver is not forgotten")
		}
		g.start(2).expect(time.Second, "history")
		n.holds()

		n.send(message("secret", 10))
		wantError(t, left.WaitForPeers(within(t, 5*time.Second)), "does not list this node's key")
		left.holds("history")
		if n.metric("rejections_total", "not_a_member") == 0 {
			t.Error("no rejection was counted")
		}

		check(t, n.SetMembers([]icp2p.Member{stayer, leaver}))
		left.holds("history", "secret")
		n.stop()
		if err := n.SetMembers(nil); !errors.Is(err, icp2p.ErrClosed) {
			t.Errorf("SetMembers after Close = %v", err)
		}
	})
}

func TestClientsThatDisagree(t *testing.T) {
	for want, theirs := range map[string]icp2p.ClientConfig{
		`client "other" may send 8192 slots`:                        {Name: "other", Limits: icp2p.Limits{Slots: 10}},
		`but the peer may send 8192 slots, 1073741824 bytes in all`: {Name: "other", Limits: icp2p.Limits{Bytes: 1 << 30}},
		`the peer has a client "typo"`:                              {Name: "typo"},
	} {
		simulate(t, 2, func(t *testing.T, g *group) {
			a, b := g.start(0, icp2p.ClientConfig{}, icp2p.ClientConfig{Name: "other"}), g.start(1, theirs, icp2p.ClientConfig{Name: "test"})
			wantError(t, a.WaitForPeers(t.Context()), want)
			wantError(t, b.WaitForPeers(t.Context()), `"other"`)
			if a.metric("rejections_total", "config_mismatch") != 1 {
				t.Error("the mismatch was not counted")
			}
			// The client on which they agree works, though its index differs.
			b.Client = b.Node.Client("test")
			b.expect(time.Second, a.sendMany("m", 2, streamed, false)...)
		})
	}
}

func TestLimitsCanBeRaisedOneNodeAtATime(t *testing.T) {
	simulate(t, 2, func(_ *testing.T, g *group) {
		g.start(0, icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 1}, Accept: icp2p.Limits{Slots: 5}})
		n := g.startAll(icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 5}})
		n[0].expect(time.Second, n[1].sendMany("m", 5, 10, true)...)
	})
}

// With nothing new to send, only QUIC's probes would resume the old connection,
// and a ping from the receiver must not pass for a sign that they have.
func TestCatchUpWhenTheSenderHasGoneQuiet(t *testing.T) {
	long(t)
	for outage := time.Second; outage < 10*time.Second; outage += 370 * time.Millisecond {
		eitherWay(t, func(t *testing.T, g *group, a, b int) {
			n := g.startAll()
			time.Sleep(time.Second)
			g.setCut(a, b, true)
			n[a].send(pushed("m", 2000))
			time.Sleep(outage)
			g.setCut(a, b, false)
			start := time.Now()
			n[b].expect(time.Minute, "m")
			if time.Since(start) > 1500*time.Millisecond {
				t.Errorf("catching up after %v took %v", outage, time.Since(start))
			}
		})
	}
}
