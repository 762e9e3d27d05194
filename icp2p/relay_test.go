package icp2p_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// In a thin group, a copy of a block takes 0.3 s through an uplink, so direct
// copies to eight peers take 2.4 s.
const (
	thinSize   = 9
	thinUplink = 500_000
	blockBytes = 150_000
	// relayedTime is enough for a block whose relays all work.
	relayedTime = 700 * time.Millisecond
)

var badRelays = []hostile.Kind{hostile.WithholdStripes, hostile.CorruptStripes, hostile.TrickleStripes}

// thin runs a test on a thin group whose members are told their uplinks, and send no filler.
func thin(t *testing.T, test func(t *testing.T, g *group)) {
	simulate(t, thinSize, func(t *testing.T, g *group) {
		for i := range thinSize {
			g.setUplink(i, thinUplink)
		}
		g.configure = func(i int, c *icp2p.Config) {
			c.UplinkBytesPerSecond, c.NoProbe = int64(g.uplinks[i].bytesPerSecond), true
		}
		test(t, g)
	})
}

// startWith starts the first members as honest nodes, and the rest as attackers.
func (g *group) startWith(honest int, attack hostile.Config, clients ...icp2p.ClientConfig) []*node {
	var victims []int
	for i := range honest {
		victims = append(victims, i)
		if g.nodes[i] == nil {
			g.start(i, clients...)
		}
	}
	for i := honest; i < len(g.members); i++ {
		g.attack(i, attack, victims...)
	}
	for _, n := range g.nodes[:honest] {
		check(g.t, n.WaitForPeers(within(g.t, 5*time.Second)))
	}
	time.Sleep(time.Second)
	return g.nodes[:honest]
}

func (g *group) startHonest(clients ...icp2p.ClientConfig) []*node {
	return g.startWith(len(g.members), hostile.Config{}, clients...)
}

// block returns a message in which no two pieces are alike.
func block(label string) icp2p.Message {
	m := message(label, blockBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(m.Body) // never fails
	return m
}

// allExpect has every node but the sender receive these messages, within one limit.
func allExpect(nodes []*node, sender *node, limit time.Duration, labels ...string) {
	sender.t.Helper()
	deadline := time.Now().Add(limit)
	for _, n := range nodes {
		if n != sender {
			n.expect(time.Until(deadline), labels...)
		}
	}
}

func sum(nodes []*node, name string, labelValues ...string) (total float64) {
	for _, n := range nodes {
		total += n.metric(name, labelValues...)
	}
	return total
}

func (g *group) sentBy(host int) (bytes int) {
	for to := range g.members {
		bytes += g.offered(host, to)
	}
	return bytes
}

func TestEveryUplinkCarriesOneCopyOfABlock(t *testing.T) {
	long(t)
	for _, push := range []bool{false, true} {
		thin(t, func(t *testing.T, g *group) {
			nodes := g.startHonest(icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return true }})
			before := make([]int, thinSize)
			for i := range before {
				before[i] = g.sentBy(i)
			}
			m := block("b")
			m.Push = push
			nodes[0].send(m)
			for ctx, i := within(t, relayedTime), 1; i < thinSize; i++ {
				d, err := nodes[i].Receive(ctx)
				check(t, err)
				if d.From != memberOf(0).Key || icp2p.IDOf(icp2p.Message{Label: d.Label, Body: d.Body}) != icp2p.IDOf(m) {
					t.Fatalf("node %d got %q from %v", i, d.Label, d.From)
				}
				nodes[i].send(block("b")) // as the paper's clients do
			}
			nodes[1].expectNothing()
			for i := range before {
				// The sender has time for direct shards while the last ones are relayed.
				if sent, most := g.sentBy(i)-before[i], []int{3 * blockBytes / 2, 5 * blockBytes / 4}[min(i, 1)]; sent > most {
					t.Errorf("node %d sent %d bytes for a block of %d", i, sent, blockBytes)
				}
			}
			if held := sum(nodes, "relay_held_bytes"); held != 0 {
				t.Errorf("the relays still hold %v bytes", held)
			}
		})
	}
}

func TestBurstOfBlocksIsRelayedInTurn(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		nodes := g.startHonest()
		var labels []string
		for i := range 10 {
			labels = append(labels, fmt.Sprint(i))
			nodes[0].send(block(labels[i]))
		}
		allExpect(nodes, nodes[0], 4500*time.Millisecond, labels...) // Copies would take 24 s.
		if fell := sum(nodes, "relay_bodies_total", "fell_back"); fell != 0 {
			t.Errorf("receivers fell back on the sender %v times", fell)
		}
	})
}

func TestBlockOutlastsBadRelays(t *testing.T) {
	for _, kind := range badRelays {
		t.Run(string(kind), func(t *testing.T) {
			thin(t, func(t *testing.T, g *group) {
				nodes := g.startWith(thinSize-3, hostile.Config{Kind: kind, Rate: 1})
				nodes[0].send(block("first"))
				allExpect(nodes, nodes[0], 1500*time.Millisecond, "first")
				if fell := sum(nodes, "relay_bodies_total", "fell_back"); fell != 0 {
					t.Errorf("%v receivers fell back on the sender", fell)
				}
				if kind == hostile.CorruptStripes {
					if corrupt, accused := sum(nodes, "relay_failures_total", "corrupt"), sum(nodes, "rejections_total", "wrong_body"); corrupt == 0 || accused == 0 {
						t.Errorf("%v shards were corrupt, and %v connections were ended for that", corrupt, accused)
					}
				}
				if late := nodes[0].metric("relay_failures_total", "late"); kind == hostile.WithholdStripes && late != 3 {
					t.Errorf("the sender has found %v relays late, want 3", late)
				}
			})
		})
	}
}

func TestBlockOutlastsRelaysThatHaveJustCrashed(t *testing.T) {
	thin(t, func(_ *testing.T, g *group) {
		nodes := g.startHonest()
		for _, n := range nodes[6:] {
			n.crash()
		}
		nodes[0].send(block("b"))
		allExpect(nodes[:6], nodes[0], 1300*time.Millisecond, "b")
	})
}

func TestDeliveryNeedsNoHonestRelay(t *testing.T) {
	for _, kind := range badRelays {
		thin(t, func(t *testing.T, g *group) {
			nodes := g.startWith(2, hostile.Config{Kind: kind, Rate: 1})
			nodes[0].send(block("b"))
			nodes[1].expect(2400*time.Millisecond+2*time.Second, "b") // at most 2 s later than with copies
			if kind != hostile.TrickleStripes && g.carried(0, 1) < blockBytes {
				t.Errorf("%s: the sender has sent only %d bytes, so the relays did not fail", kind, g.carried(0, 1))
			}
		})
	}
}

func TestAbortStopsABlockAtTheRelays(t *testing.T) {
	thin(t, func(t *testing.T, g *group) {
		// The sender's uplink is wide, so the relays have all their work before them.
		g.setUplink(0, 4*thinUplink)
		nodes := g.startHonest()
		id := nodes[0].send(pushed("b", 8*blockBytes))
		time.Sleep(800 * time.Millisecond)
		check(t, nodes[0].Abort(id))
		time.Sleep(oneWay + 20*time.Millisecond)
		relayed := sum(nodes, "relayed_bytes_total")
		time.Sleep(250 * time.Millisecond)
		if held := sum(nodes, "relay_held_bytes"); held != 0 {
			t.Errorf("the relays still hold %v bytes", held)
		}
		nodes[1].expectNothing()
		if all := sum(nodes, "relayed_bytes_total"); relayed == 0 || all != relayed {
			t.Errorf("%v bytes were relayed until the abort arrived, and %v in all", relayed, all)
		}
	})
}

func TestBouncerDecidesWhatIsFetchedFromRelays(t *testing.T) {
	long(t)
	// After ten seconds the relays have dropped the block, and the sender is asked.
	for relents, direct := range map[time.Duration]float64{0: 0, 10 * time.Second: 1} {
		thin(t, func(t *testing.T, g *group) {
			var wants atomic.Bool
			g.start(8, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return wants.Load() }})
			nodes := g.startHonest()
			before := g.carried(1, 8)
			nodes[0].send(block("b"))
			allExpect(nodes[:8], nodes[0], relayedTime, "b") // It passes on its own shards.
			nodes[8].holds()
			if got := g.carried(1, 8) - before; got > 4000 {
				t.Errorf("a relay sent it %d bytes", got)
			}
			time.Sleep(relents)
			wants.Store(true)
			nodes[8].Reconsider()
			nodes[8].expect(relayedTime, "b")
			if got := nodes[8].metric("downloads_total", "requested"); got != direct {
				t.Errorf("relenting after %v, it asked the sender %v times", relents, got)
			}
		})
	}
}

func TestBlockOutlastsItsSendersCrash(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		after    time.Duration
		restarts bool
	}{"once the shards have left": {500 * time.Millisecond, false}, "in mid-flight": {150 * time.Millisecond, true}} {
		t.Run(name, func(t *testing.T) {
			thin(t, func(t *testing.T, g *group) {
				durable := icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")}
				g.start(0, durable)
				nodes := g.startHonest()
				nodes[0].send(block("b"))
				time.Sleep(c.after)
				nodes[0].crash()
				limit := relayedTime
				if c.restarts {
					nodes[1].holds()
					g.start(0, durable)
					limit = 5 * time.Second
				}
				allExpect(nodes, nodes[0], limit, "b")
			})
		})
	}
}

func TestThinUplinksRelayLittle(t *testing.T) {
	long(t)
	thin(t, func(t *testing.T, g *group) {
		g.setUplink(7, thinUplink/10)
		g.setUplink(8, thinUplink/10)
		nodes := g.startHonest()
		time.Sleep(2 * time.Second)
		nodes[0].send(block("b"))
		allExpect(nodes, nodes[0], 900*time.Millisecond, "b")
		if failures := sum(nodes, "relay_failures_total"); failures != 0 {
			t.Errorf("%v relays failed", failures)
		}
	})
}

func TestMemberWithoutRelaysGetsAndSendsCopies(t *testing.T) {
	thin(t, func(t *testing.T, g *group) {
		told := g.configure
		g.configure = func(i int, c *icp2p.Config) { told(i, c); c.NoRelays = i == 8 }
		nodes := g.startHonest()
		nodes[0].send(block("to it"))
		allExpect(nodes, nodes[0], 1200*time.Millisecond, "to it")
		nodes[8].send(block("from it"))
		allExpect(nodes, nodes[8], 4*time.Second, "from it")
		if striped, relayed := sum(nodes, "relay_bodies_total", "striped"), nodes[8].metric("relayed_bytes_total"); striped != 1 || relayed != 0 {
			t.Errorf("%v blocks were striped, and it relayed %v bytes", striped, relayed)
		}
	})
}

func TestByzantineSenderCannotTakeTheRelays(t *testing.T) {
	long(t)
	// The attacker relays nothing itself, so each block needs a repair.
	for _, kind := range []hostile.Kind{hostile.AbuseRelays, hostile.FalsePlans} {
		t.Run(string(kind), func(t *testing.T) {
			thin(t, func(t *testing.T, g *group) {
				g.setUplink(8, 20*thinUplink)
				nodes := g.startWith(8, hostile.Config{Kind: kind, Rate: 8, Size: blockBytes})
				time.Sleep(time.Second)
				if relayed := nodes[1].metric("relayed_bytes_total"); relayed < thinUplink {
					t.Fatalf("a victim has relayed only %v bytes", relayed)
				}
				for sender := range 2 {
					id, ctx := nodes[sender].send(block(fmt.Sprint(sender))), within(t, 1800*time.Millisecond)
					for _, n := range nodes {
						for d := (icp2p.Delivery{}); d.ID != id && n != nodes[sender]; {
							var err error
							d, err = n.Receive(ctx)
							check(t, err)
						}
					}
				}
			})
		})
	}
}
