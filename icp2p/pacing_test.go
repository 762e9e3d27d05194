package icp2p_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
	"github.com/slotcast/slotcast/internal/virtual"
)

// votes returns, sorted, the times that node 0's votes take to reach node 1, while
// node 0 sends everybody copies of a large body for so long.
func votes(g *group, lasting time.Duration) (took []time.Duration) {
	sender, receiver := g.nodes[0], g.nodes[1]
	bulk := sender.send(pushed(fmt.Sprint(time.Now()), 4<<20))
	defer func() { check(g.t, sender.Abort(bulk)) }()
	for end := time.Now().Add(lasting); time.Now().Before(end); time.Sleep(30 * time.Millisecond) {
		sent, label := time.Now(), time.Now().String()
		sender.send(message(label, 100))
		receiver.expect(time.Minute, label)
		took = append(took, time.Since(sent))
	}
	slices.Sort(took)
	return took
}

func TestVotesFindNoQueueBehindPacedBodies(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond, c.NoRelays = thinUplink, true }
		g.startHonest()
		before := g.sentBy(0)
		if slowest := slices.Max(votes(g, 2*time.Second)); slowest > oneWay+40*time.Millisecond {
			t.Errorf("a vote took %v", slowest)
		}
		if sent := g.sentBy(0) - before; sent < 2*thinUplink*85/100 {
			t.Errorf("only %d bytes left in 2 s", sent)
		}
	})
}

func TestPeerThatKeepsAskingGetsOneShareAtEverySize(t *testing.T) {
	long(t)
	for _, size := range []int{1 << 10, 4 << 10, 16 << 10, 17 << 10} {
		t.Run(fmt.Sprint(size, " bytes"), func(t *testing.T) {
			thin(t, func(t *testing.T, g *group) {
				const greedy = thinSize - 1
				g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond, c.NoRelays = thinUplink, true }
				nodes := g.startWith(greedy, hostile.Config{Kind: hostile.DownloadLoop, Rate: thinUplink / float64(size)})
				allExpect(nodes, nodes[0], time.Minute, nodes[0].sendMany("old", 16, size, false)...)
				nodes[0].send(addressed(message("for the honest", 1<<20), 1, 2, 3, 4, 5, 6, 7))
				time.Sleep(time.Second)
				all, taken := g.sentBy(0), g.offered(0, greedy)
				time.Sleep(4 * time.Second)
				if shares := greedy * float64(g.offered(0, greedy)-taken) / float64(g.sentBy(0)-all); shares < 0.7 || shares > 1.3 {
					t.Errorf("it gets %.1f shares", shares)
				}
			})
		})
	}
}

func TestVotesDoNotWaitBehindThePeersOwnDownloads(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond, c.NoRelays = thinUplink, true }
		n := g.startHonest()
		n[0].sendMany("old", 100, 8<<10, false)
		time.Sleep(2 * time.Second)
		id, sent := n[0].send(message("vote", 100)), time.Now()
		for d := (icp2p.Delivery{}); d.ID != id; {
			var err error
			d, err = n[1].Receive(within(t, time.Minute))
			check(t, err)
		}
		if took := time.Since(sent); took > oneWay+50*time.Millisecond {
			t.Errorf("it took %v", took)
		}
	})
}

func TestNodeFindsItsUplinkAndFollowsIt(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.NoRelays = true }
		sender := g.startHonest()[0]
		for _, rate := range []int{2 * thinUplink, 6 * thinUplink, 2 * thinUplink} { // Below 8 Mbit/s it may not: see docs/operating.md.
			g.setUplink(0, rate)
			votes(g, 8*time.Second)         // QUIC's windows must recover from the overflow.
			took := votes(g, 4*time.Second) // One step too far keeps a queue for over a second.
			if found := sender.metric("uplink_bytes_per_second") / float64(rate); found < 0.85 || found > 1.1 {
				t.Errorf("on %d bytes a second, it has found %.2f times that", rate, found)
			}
			if median := took[len(took)/2]; median > oneWay+60*time.Millisecond {
				t.Errorf("on %d bytes a second, the median vote took %v", rate, median)
			}
		}
	})
}

// While a peer is silent the node finds no limit, so the peer returns to a full queue.
func TestConnectionMadeInAFullQueueDoesNotHideIt(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.NoRelays = true }
		sender := g.startHonest()[0]
		g.nodes[8].crash()
		sender.send(pushed("fills the queue", 4<<20))
		time.Sleep(time.Second)
		untilConnected(t, thinSize-1, g.start(8))
		time.Sleep(3 * time.Second)
		// The pace is at most halved in a round trip, and is then too low while the queue drains.
		var paces []float64
		for range 21 {
			paces = append(paces, sender.metric("uplink_bytes_per_second")/thinUplink)
			time.Sleep(200 * time.Millisecond)
		}
		slices.Sort(paces)
		if found := paces[len(paces)/2]; found < 0.45 || found > 1.5 {
			t.Errorf("in the median it has found %.2f times its uplink", found)
		}
	})
}

func TestSlowPeersAreNotTakenForASlowUplink(t *testing.T) {
	simulate(t, 6, func(_ *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.NoRelays = true }
		sender := g.startHonest()[0]
		for slow := 2; slow < 6; slow++ {
			g.towards(0, slow, func(p *path) { p.bytesPerSecond = 50_000 })
		}
		sender.send(pushed("fills the slow paths", 1<<20))
		g.nodes[1].expect(time.Second, "fills the slow paths")
		time.Sleep(3 * time.Second)
		sender.send(pushed("next", 1<<20))
		g.nodes[1].expect(time.Second, "next")
	})
}

func TestNegativeUplinkIsRefused(t *testing.T) {
	_, err := icp2p.Start(icp2p.Config{Key: keyOf(0), UplinkBytesPerSecond: -1})
	wantError(t, err, "UplinkBytesPerSecond is -1")
}

func TestConnectionWhoseTurnComesLastNeedsNoFurtherRoundTrip(t *testing.T) {
	long(t)
	virtual.Test(t, func(t *testing.T) {
		const uplink, size, peers = 16_000_000, 50_000, 30 // A first window is smaller than a body.
		s := even()
		s.uplinks = slices.Repeat([]float64{uplink}, peers+1)
		s.start(t, icp2p.Config{UplinkBytesPerSecond: uplink, NoProbe: true, NoRelays: true})
		time.Sleep(time.Second)
		s.mu.Lock()
		s.voted["body"] = time.Now()
		s.mu.Unlock()
		s.nodes[0].send(pushed("body", size))
		time.Sleep(time.Second)
		link := time.Second * size * peers / uplink
		if wait := s.longestVoteWait(); wait < link || wait > link+3*oneWay/2 {
			t.Errorf("the last copy waited %v, where the link takes %v", wait, link)
		}
	})
}
