package icp2p_test

import (
	"math"
	"path/filepath"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func lasting(label string, lifetime time.Duration) icp2p.Message {
	m := message(label, 10)
	m.Lifetime = lifetime
	return m
}

func TestLifetimeAbortsAMessage(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		if id := n[0].send(lasting("broadcast", 2*time.Second)); id != icp2p.IDOf(lasting("broadcast", 0)) {
			t.Error("a lifetime changes the ID")
		}
		check(t, n[0].Apply(icp2p.Changes{Add: []icp2p.Message{lasting("applied", 4*time.Second), lasting("longest", math.MaxInt64)}}))
		n[1].holds("applied", "broadcast", "longest")
		time.Sleep(999 * time.Millisecond)
		n[0].offers("applied", "broadcast", "longest")
		n[1].holds("applied", "longest")
		time.Sleep(time.Second)
		n[1].holds("longest")
		n[0].offers("longest")
	})
}

func TestAddingAgainReplacesTheLifetime(t *testing.T) {
	withEachPool(t, 1, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		n := g.start(0, client)
		for label, lifetime := range map[string]time.Duration{"renewed": 3 * time.Second, "kept": 3 * time.Second, "limited": 0, "cut short": time.Hour} {
			n.send(lasting(label, lifetime))
		}
		time.Sleep(2 * time.Second)
		n.send(lasting("renewed", 3*time.Second))
		n.send(lasting("kept", 0))
		n.send(lasting("limited", time.Second))
		check(t, n.Apply(icp2p.Changes{Abort: []icp2p.ID{icp2p.IDOf(lasting("cut short", 0))}, AbortAfter: time.Second}))
		time.Sleep(2 * time.Second)
		n.offers("kept", "renewed")
		time.Sleep(2 * time.Second)
		n.offers("kept")
		for _, m := range n.Validated() {
			if m.Lifetime != 0 {
				t.Errorf("%s still shows a lifetime of %v", m.Label, m.Lifetime)
			}
		}
	})
}

func TestLifetimeBeginsAnewAfterARestart(t *testing.T) {
	client := icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")}
	simulate(t, 1, func(_ *testing.T, g *group) {
		n := g.start(0, client)
		n.send(lasting("m", 3*time.Second))
		time.Sleep(2 * time.Second)
		n.crash()
		n = g.start(0, client)
		time.Sleep(2 * time.Second)
		n.offers("m")
		time.Sleep(2 * time.Second)
		n.offers()
	})
}

func TestNegativeLifetimeIsRefused(t *testing.T) {
	withEachPool(t, 1, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		n := g.start(0, client)
		_, err := n.Broadcast(lasting("m", -time.Second))
		wantError(t, err, "Lifetime must not be negative, and is -1s")
		add := []icp2p.Message{lasting("sound", 0), lasting("m", -1)}
		wantError(t, n.Apply(icp2p.Changes{Add: add, Refused: func(icp2p.Message, error) {}}), "Lifetime")
		n.offers()
		if got := n.metric("pool_refusals_total"); got != 0 {
			t.Errorf("%v refusals are counted, as if the pool or its disk had failed", got)
		}
	})
}
