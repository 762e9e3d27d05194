package icp2p_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// expectFrom receives m from exactly these members, and then nothing.
func (n *node) expectFrom(m icp2p.Message, members ...int) {
	n.t.Helper()
	for ctx := within(n.t, 2*time.Second); len(members) > 0; {
		d, err := n.Receive(ctx)
		check(n.t, err)
		i := slices.IndexFunc(members, func(i int) bool { return memberOf(i).Key == d.From })
		if i < 0 || !bytes.Equal(d.Body, m.Body) || !bytes.Equal(d.Label, m.Label) {
			n.t.Fatalf("%q from %v is unexpected, repeated or corrupt", d.Label, d.From)
		}
		members = slices.Delete(members, i, i+1)
	}
	n.expectNothing()
}

func TestIdenticalVotesArriveFromEachSender(t *testing.T) {
	long(t)
	for _, vote := range everyWay {
		simulate(t, 4, func(_ *testing.T, g *group) {
			n := g.startAll(icp2p.ClientConfig{PerSender: true})
			for _, voter := range n[1:] { // the later ones repeat what they have in their pools
				voter.send(vote)
				time.Sleep(time.Second)
			}
			n[0].expectFrom(vote, 1, 2, 3)
			n[1].expectFrom(vote, 2, 3)
			n[3].expectFrom(vote, 1, 2)
		})
	}
}

func TestEachSendersCopyHasItsOwnID(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		g.start(0, icp2p.ClientConfig{PerSender: true})
		n, vote := g.startAll(), message("vote", 10)
		id := n[1].send(vote)
		n[0].holds("vote")
		first := slices.Collect(n[0].Unvalidated())[0]
		n[2].send(vote)
		n[0].holds("vote", "vote")
		check(t, n[0].Apply(icp2p.Changes{Discard: []icp2p.ID{first.ID}}))
		n[0].expectFrom(vote, 2)
		if !n[0].Redeliver(first.ID) {
			t.Error("the first copy is not to be had")
		}
		n[0].holds("vote")
		check(t, n[1].Abort(id))
		n[0].holds()
	})
}

func TestStripedBlockArrivesFromEachSender(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		n, m := g.startHonest(icp2p.ClientConfig{PerSender: true}), block("b")
		n[1].send(m)
		n[2].send(m)
		n[0].expectFrom(m, 1, 2)
		if n[0].metric("relayed_bytes_total") == 0 {
			t.Error("nothing went through relays")
		}
	})
}
