package icp2p_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// Nodes 0 and 1 are honest, and far apart. The attacker is close to both, so it
// advertises node 0's messages to node 1 before node 0 does.
func TestHonestMessagesArriveUnderAttack(t *testing.T) {
	limits := icp2p.Limits{Slots: 200, Bytes: 2 << 20}
	askedInVain := func(_ *group, n *node) bool {
		return n.metric("downloads_total", "requested") > 2*n.metric("downloads_total", "completed")
	}
	cutOff := func(_ *group, n *node) bool { return n.metric("rejections_total", "too_much_memory") > 1 }
	// Each attack must leave a trace, or it has tested nothing.
	traces := map[hostile.Kind]func(g *group, victim *node) bool{
		hostile.Flood:    func(_ *group, n *node) bool { return n.metric("held_back_total", "budget") > 0 },
		hostile.BadSlots: func(_ *group, n *node) bool { return n.metric("rejections_total", "slot_out_of_range") > 1 },
		hostile.BadFrames: func(_ *group, n *node) bool {
			return n.metric("rejections_total", "malformed") > 1 && n.metric("rejections_total", "oversized") > 1
		},
		hostile.NeverServe:    askedInVain,
		hostile.SlowServe:     askedInVain,
		hostile.WrongBytes:    func(_ *group, n *node) bool { return n.metric("rejections_total", "wrong_body") > 1 },
		hostile.FalseLabels:   func(_ *group, n *node) bool { return n.metric("peer_slots", memberOf(2).Key.String()) > 48 },
		hostile.NeverRead:     func(_ *group, n *node) bool { return n.metric("peer_connected") == 2 },
		hostile.DownloadLoop:  func(g *group, _ *node) bool { return g.carried(0, 2) > 2*g.carried(0, 1) },
		hostile.ReconnectLoop: func(_ *group, n *node) bool { return n.metric("rejections_total", "too_many_reconnects") > 0 },
		hostile.ServeOwn:      func(_ *group, n *node) bool { return n.metric("downloads_total", "overdue") > 0 },
		hostile.ScatterPieces: func(g *group, n *node) bool {
			return askedInVain(g, n) && g.carried(2, 1) > 500_000 && n.metric("rejections_total") == 0
		},
		hostile.FloodRequests: func(_ *group, n *node) bool { return n.metric("rejections_total", "malformed") > 1 },
		hostile.EarlyResets:   cutOff,
		hostile.TinyFrames:    func(_ *group, n *node) bool { return n.metric("rejections_total", "too_much_memory") > 0 },
		hostile.EmptyStreams:  func(_ *group, n *node) bool { return n.metric("downloads_total", "failed") > 50 },
		hostile.AbuseRelays:   func(_ *group, n *node) bool { return n.metric("relayed_bytes_total") > 100_000 },
		hostile.FalsePlans: func(g *group, _ *node) bool {
			return g.nodes[0].metric("relay_failures_total", "corrupt") > 0 && g.nodes[0].metric("rejections_total", "wrong_body") > 0
		},
	}
	for _, kind := range hostile.Kinds() {
		if slices.Contains(badRelays, kind) {
			continue // A group of three sends no shards. See TestBlockOutlastsBadRelays.
		}
		t.Run(string(kind), func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				for honest := range 2 {
					g.between(honest, 2, func(p *path) { p.latency = oneWay / 10 })
				}
				g.configure = func(_ int, c *icp2p.Config) { c.NoProbe = true }
				sender, victim := g.start(0, icp2p.ClientConfig{Limits: limits}), g.start(1, icp2p.ClientConfig{Limits: limits})
				attack := hostile.Config{Kind: kind, Rate: 20, Size: 12_000}
				switch kind {
				case hostile.Flood:
					attack.Rate = 40
				case hostile.EarlyResets:
					attack.Rate = 8
				case hostile.TinyFrames:
					attack.Rate, attack.Size = 250, 1
				default:
				}
				g.attack(2, attack, 0, 1)
				time.Sleep(time.Second)
				for round := range 6 {
					owed := map[icp2p.ID]bool{}
					for i, m := range []icp2p.Message{message("", 10), message("", 2000), message("", streamed), pushed("", streamed)} {
						m.Label = fmt.Append(nil, round, i)
						owed[sender.send(m)] = true
					}
					for ctx := within(t, 4*time.Second); len(owed) > 0; {
						d, err := victim.Receive(ctx)
						check(t, err)
						if !owed[d.ID] && d.From != memberOf(2).Key {
							t.Fatalf("%q came from an honest node, which did not send it", d.Label)
						}
						delete(owed, d.ID)
					}
					time.Sleep(time.Second)
					if slots, bytes := victim.metric("peer_slots", memberOf(2).Key.String()), victim.metric("peer_bytes", memberOf(2).Key.String()); slots > 2*float64(limits.Slots) || bytes > float64(limits.Bytes) {
						t.Fatalf("the attacker has %v slots and %v bytes", slots, bytes)
					}
				}
				if !traces[kind](g, victim) {
					t.Error("the attack left no trace")
				}
			})
		})
	}
}

func TestEveryBadFrameEndsItsConnection(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		victim := g.start(0)
		g.attack(1, hostile.Config{Kind: hostile.BadFrames, Rate: 1, Size: 100}, 0)
		// The attacker has ten sorts, and stays on any that is tolerated.
		time.Sleep(30 * time.Second)
		if rejected := victim.metric("rejections_total", "malformed") + victim.metric("rejections_total", "oversized"); rejected < 20 {
			t.Errorf("only %v connections were ended", rejected)
		}
	})
}

func TestStrangerIsRefused(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		victim := g.start(0)
		g.attack(7, hostile.Config{Kind: hostile.Flood, Rate: 10, Size: 100}, 0)
		victim.expectNothing()
		if victim.metric("rejections_total", "not_a_member") == 0 {
			t.Error("no rejection was counted")
		}
	})
}

func TestStrangersCannotKeepAMemberOut(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		victim := g.start(0)
		for stranger := 100; stranger < 250; stranger++ {
			g.attack(stranger, hostile.Config{Kind: hostile.NeverRead, Rate: 1}, 0)
		}
		time.Sleep(time.Second)
		if handshakes := victim.metric("rejections_total", "not_a_member"); handshakes == 0 || handshakes > 100 {
			t.Errorf("strangers got %v handshakes in a second, want some, and at most a burst of 50 and 50 more", handshakes)
		}
		g.start(1).send(message("m", 10))
		victim.expect(time.Second, "m")
	})
}

func TestMemberAtAnothersAddress(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		g.members[1].Addr, g.members[2].Addr = addressOf(2).String(), addressOf(9).String()
		victim := g.start(0)
		g.start(2).send(message("m", 10))
		d, err := victim.Receive(within(t, time.Second))
		check(t, err)
		if d.From != memberOf(2).Key {
			t.Errorf("member 2's message is from %v", d.From)
		}
		wantError(t, victim.WaitForPeers(within(t, time.Second)), "the node there has the key "+memberOf(2).Key.String())
	})
}
