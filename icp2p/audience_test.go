package icp2p_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func addressed(m icp2p.Message, members ...int) icp2p.Message {
	m.To = []icp2p.Key{}
	for _, i := range members {
		m.To = append(m.To, memberOf(i).Key)
	}
	return m
}

func TestBystanderPaysNothingForAddressedMessages(t *testing.T) {
	long(t)
	withEachPool(t, 4, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		time.Sleep(time.Second)
		before, resyncs := g.offered(0, 3), n[3].metric("updates_total", "received")
		var labels []string
		for i := range 100 {
			m := everyWay[i%len(everyWay)]
			m.Label = fmt.Append(nil, i)
			n[0].send(addressed(m, 2, 1, 2))
			labels = append(labels, string(m.Label))
		}
		n[1].expect(3*time.Second, labels...)
		n[2].expect(3*time.Second, labels...)
		check(t, n[0].Apply(icp2p.Changes{AbortIf: labelled("")}))
		n[3].holds()
		// That leaves room for a ping or two.
		if sent, updates := g.offered(0, 3)-before, n[3].metric("updates_total", "received")-resyncs; sent > 200 || updates > 0 {
			t.Errorf("the bystander was sent %d bytes and %v updates", sent, updates)
		}
	})
}

func TestAddressedMessageOutlastsOutagesAndRestarts(t *testing.T) {
	durable := icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")}
	simulate(t, 3, func(t *testing.T, g *group) {
		sender := g.start(0, durable)
		sender.send(addressed(message("one", streamed), 1))
		sender.send(addressed(message("nobody", 10)))
		sender.send(message("all", 10))
		sender.crash()
		g.start(0, durable).offers("all", "nobody", "one")
		g.setCut(0, 1, true)
		addressee, bystander := g.start(1), g.start(2)
		bystander.holds("all")
		g.setCut(0, 1, false)
		addressee.expect(2*time.Second, "all", "one")
		addressee.expectNothing()
		if known := bystander.metric("peer_slots"); known != 1 {
			t.Errorf("the bystander knows of %v messages", known)
		}
	})
}

func TestAudienceWidensAndNarrows(t *testing.T) {
	long(t)
	for _, m := range everyWay {
		withEachPool(t, 4, func(t *testing.T, g *group, client icp2p.ClientConfig) {
			g.start(0, client)
			n := g.startAll()
			// The bystanders must hear that the slot's last message has gone.
			before := n[0].send(message("before", 10))
			n[1].expect(time.Second, "before")
			check(t, n[0].Abort(before))
			id := n[0].send(addressed(m, 1))
			n[1].expect(time.Second, "m")
			n[2].holds()
			n[0].send(addressed(m, 2))
			n[2].holds("m")
			n[3].holds()
			n[0].send(m)
			n[0].send(addressed(m, 2))
			n[3].holds("m")
			n[1].holds()
			check(t, n[0].Apply(icp2p.Changes{Abort: []icp2p.ID{id}, Add: []icp2p.Message{addressed(m, 3)}}))
			n[2].holds()
			n[3].holds("m")
		})
	}
}

func TestAddressedBlockTakesNoRelays(t *testing.T) {
	thin(t, func(t *testing.T, g *group) {
		n := g.startHonest()
		n[0].send(addressed(block("b"), 1, 2, 3, 4, 5, 6, 7))
		allExpect(n[:8], n[0], 4*time.Second, "b")
		if held, known := n[8].metric("relay_held_bytes"), n[8].metric("peer_slots"); held > 0 || known > 0 {
			t.Errorf("the bystander holds %v bytes, and knows of %v messages", held, known)
		}
	})
}

func TestAddresseesCountAgainstTheLimits(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		n, m := g.start(0, icp2p.ClientConfig{Limits: icp2p.Limits{Bytes: 100}}), message("m", 10)
		id := n.send(addressed(m, 1, 2))
		if _, err := n.Broadcast(addressed(m, 3)); !errors.Is(err, icp2p.ErrFull) || n.Usage().Bytes != 74 {
			t.Errorf("a third addressee gave %v, and the usage is %+v", err, n.Usage())
		}
		for i := range 1025 {
			m.To = append(m.To, icp2p.Key{byte(i), byte(i >> 8)})
		}
		if _, err := n.Broadcast(m); !errors.Is(err, icp2p.ErrTooLarge) {
			t.Errorf("1,025 addressees gave %v", err)
		}
		check(t, n.Abort(id))
		if n.Usage().Bytes != 0 {
			t.Errorf("an empty pool has the usage %+v", n.Usage())
		}
	})
}
