package icp2p_test

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func TestBouncerGoesByWhoOffers(t *testing.T) {
	for _, m := range []icp2p.Message{message("small", 100), message("advertised", 200_000), pushed("pushed", 200_000)} {
		simulate(t, 3, func(t *testing.T, g *group) {
			staked := memberOf(2).Key
			g.start(0, icp2p.ClientConfig{Bouncer: func(a icp2p.Advert) bool { return a.From == staked }})
			n := g.startAll()
			n[1].send(m)
			n[0].expectNothing()
			if requests := n[0].metric("downloads_total", "requested"); requests != 0 {
				t.Errorf("%s: a refused peer is asked for the body", m.Label)
			}
			n[2].send(m)
			d, err := n[0].Receive(within(t, 2*time.Second))
			check(t, err)
			if d.From != staked {
				t.Errorf("%s is delivered as from the refused peer", m.Label)
			}
		})
	}
}
