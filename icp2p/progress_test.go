package icp2p_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// receiptTime is the longest that a receipt takes to come back.
const receiptTime = 600*time.Millisecond + oneWay

// isAt checks a message's stage for each peer, and that the metric counts it where
// it is the only one in the pool.
func (n *node) isAt(id icp2p.ID, want string) {
	n.t.Helper()
	var stages []string
	for _, p := range n.Progress(id) {
		stages = append(stages, p.Stage.String())
		lacks := p.Stage != icp2p.StageReceived && p.Stage != icp2p.StageNotAddressed
		if got := n.metric("peer_lacking_messages", p.Peer.String()) + n.metric("follower_lacking_messages", p.Peer.String()); (got == 1) != lacks {
			n.t.Errorf("the peer lacks %v messages, and its only one is %v", got, p.Stage)
		}
	}
	if got := strings.Join(stages, ", "); got != want {
		n.t.Fatalf("the message is %q, want %q", got, want)
	}
}

func TestProgressFollowsAMessage(t *testing.T) {
	withEachPool(t, 3, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		time.Sleep(2 * time.Second)
		began, id := time.Now(), n[0].send(addressed(message("m", 2000), 1))
		time.Sleep(oneWay)
		n[0].isAt(id, "advertised, not addressed")
		time.Sleep(3 * oneWay / 2)
		n[0].isAt(id, "under way, not addressed")
		if since := n[0].Progress(id)[0].Since.Sub(began); since < 2*oneWay || since >= 5*oneWay/2 {
			t.Errorf("it has been under way since %v after the broadcast, and not since the request came", since)
		}
		time.Sleep(oneWay + receiptTime)
		n[0].isAt(id, "received, not addressed")
		check(t, n[0].Abort(id))
		n[0].isAt(id, "")
	})
}

func TestProgressShowsARefusingBouncer(t *testing.T) {
	for _, m := range []icp2p.Message{message("small", 100), message("advertised", 2000), pushed("in runs", 3<<20)} {
		simulate(t, 2, func(t *testing.T, g *group) {
			var wants atomic.Bool
			g.start(1, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return wants.Load() }})
			n := g.startAll()
			id := n[0].send(m)
			time.Sleep(time.Minute)
			n[0].isAt(id, "refused")
			if age := n[0].metric("peer_lacking_seconds"); age != 60 {
				t.Errorf("the peer has lacked it for %v s", age)
			}
			wants.Store(true)
			n[1].expect(10*time.Second, string(m.Label))
			time.Sleep(receiptTime)
			n[0].isAt(id, "received")
		})
	}
}

func TestProgressOutlastsAnOutageButNotARestart(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		sender := g.start(0)
		id := sender.send(message("had", 100))
		sender.isAt(id, "not sent")
		g.startAll()
		time.Sleep(2 * time.Second)
		g.setCut(0, 1, true)
		time.Sleep(time.Minute)
		sender.isAt(id, "received")

		// The next message takes the same slot.
		check(t, sender.Abort(id))
		id = sender.send(message("next", 100))
		sender.isAt(id, "not sent")
		g.setCut(0, 1, false)
		time.Sleep(20 * time.Second)
		sender.isAt(id, "received")

		g.nodes[1].crash()
		g.start(1, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return false }})
		time.Sleep(10 * time.Second)
		sender.isAt(id, "refused")

		g.setCut(0, 1, true)
		check(t, sender.Abort(id))
		id = sender.send(message("into the cut", 100))
		time.Sleep(oneWay)
		sender.isAt(id, "under way")
		time.Sleep(time.Minute)
		sender.isAt(id, "not sent")
	})
}

func TestBodyFromOthersCountsAsReceived(t *testing.T) {
	t.Run("advertiser", func(t *testing.T) {
		simulate(t, 3, func(_ *testing.T, g *group) {
			n := g.startAll()
			n[1].send(message("m", 2000))
			n[2].expect(time.Second, "m")
			id := n[0].send(message("m", 2000))
			time.Sleep(oneWay + receiptTime)
			n[0].isAt(id, "received, received")
		})
	})
	t.Run("relays", func(t *testing.T) {
		simulate(t, 6, func(t *testing.T, g *group) {
			g.configure = func(_ int, config *icp2p.Config) { config.UplinkBytesPerSecond = 1_000_000 }
			n := g.startAll()
			time.Sleep(2 * time.Second)
			id := n[0].send(pushed("block", 500_000))
			time.Sleep(5 * time.Second)
			n[0].isAt(id, "received"+strings.Repeat(", received", 4))
			if n[0].metric("relay_bodies_total", "striped") != 1 {
				t.Error("the body has not gone through relays")
			}
		})
	})
}

func TestProgressOfAFollower(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.follow(1, ofFirst)
		n := g.startAll()
		time.Sleep(time.Second)
		block, own := n[0].send(message("block", 100)), n[1].send(message("own", 100))
		time.Sleep(oneWay)
		n[0].isAt(block, "under way")
		time.Sleep(time.Second)
		n[0].isAt(block, "received")
		n[1].isAt(own, "not addressed")
		if connected, absent := n[0].metric("followers", "connected"), n[0].metric("followers", "absent"); connected != 1 || absent != 0 {
			t.Errorf("%v followers are connected, and %v absent", connected, absent)
		}
	})
}
