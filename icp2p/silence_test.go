package icp2p_test

import (
	"testing"
	"time"
)

func TestPeersTellsSilentFromLive(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		n, _ := g.startAt(a, a), g.startAt(b, b)
		for range 200 {
			time.Sleep(100 * time.Millisecond)
			if p := n.Peers()[0]; p.Silent || p.Err != nil {
				t.Fatalf("an idle peer is %+v", p)
			}
		}
		g.setCut(a, b, true)
		time.Sleep(3 * time.Second)
		p := n.Peers()[0]
		if wantError(t, p.Err, "silent"); p.Connected || !p.Silent || !n.warned("silent") {
			t.Errorf("a peer that is cut off is %+v, and the log has\n%s", p, n.logbook)
		}
		wantError(t, n.WaitForPeers(within(t, time.Millisecond)), "silent")
		g.setCut(a, b, false)
		check(t, n.WaitForPeers(within(t, 2*time.Second)))
		if p := n.Peers()[0]; !p.Connected || p.Silent || p.Err != nil {
			t.Errorf("a peer that is back is %+v", p)
		}
	})
}

// The peer's packets keep QUIC's idle timeout away, and no dial gets through.
func TestPeerThatAcknowledgesNothingIsGivenUp(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		sender, receiver := g.startAt(a, a), g.startAt(b, b)
		check(t, sender.WaitForPeers(within(t, time.Second)))
		receiver.vote(100 * time.Millisecond)
		time.Sleep(time.Second)
		g.towards(a, b, func(p *path) { p.mtu = 600 })
		sender.send(pushed("m", 1<<20))
		time.Sleep(10 * time.Second)
		if p := sender.Peers()[0]; !p.Silent {
			t.Errorf("at first the peer is %+v", p)
		}
		time.Sleep(20 * time.Second)
		if p := sender.Peers()[0]; p.Silent || p.Connected {
			t.Errorf("in the end the peer is %+v", p)
		}
	})
}
