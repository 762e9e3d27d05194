package icp2p_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

var ordered = icp2p.ClientConfig{Ordered: true}

// expectInOrder receives exactly these messages within a time limit.
func (n *node) expectInOrder(limit time.Duration, labels ...string) {
	n.t.Helper()
	ctx := within(n.t, limit)
	for i, want := range labels {
		if d, err := n.Receive(ctx); err != nil || string(d.Label) != want {
			n.t.Fatalf("message %d of %d is %q (%v), want %q", i, len(labels), d.Label, err, want)
		}
	}
}

func TestSmallMessagesWaitForALargeOne(t *testing.T) {
	long(t)
	withEachPool(t, 3, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		client.Ordered = true
		g.start(0, client)
		n := g.startAll(ordered)
		aside := message("aside", 10)
		aside.To = []icp2p.Key{memberOf(2).Key}
		n[0].send(message("advertised", 300_000))
		check(t, n[0].Apply(icp2p.Changes{Add: []icp2p.Message{pushed("pushed", 100_000), aside, message("vote", 10)}}))
		n[1].expectInOrder(time.Second, "advertised", "pushed", "vote")
		n[2].expectInOrder(time.Second, "advertised", "pushed", "aside", "vote")
		n[1].expectNothing()
		n[0].offers("advertised", "aside", "pushed", "vote")
	})
}

func TestEqualMessagesAreEachDelivered(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		client.Ordered = true
		g.start(0, client)
		n, beat := g.startAll(ordered), message("beat", 10)
		first, second := n[0].send(beat), n[0].send(beat)
		n[1].send(beat) // Its own does not hide the others.
		check(t, n[0].Apply(icp2p.Changes{Add: []icp2p.Message{beat, beat}}))
		n[1].expectInOrder(time.Second, "beat", "beat", "beat", "beat")
		check(t, errors.Join(n[0].Abort(first), n[0].Abort(second)))
		n[0].offers("beat", "beat")

		// The new run's first messages have the numbers of ones that were delivered.
		check(t, n[0].Apply(icp2p.Changes{AbortIf: func(m icp2p.Message) bool { return string(m.Label) == "beat" }}))
		n[0].crash()
		g.start(0, client).send(beat)
		n[1].expectInOrder(time.Minute, "beat")
		n[1].expectNothing()
	})
}

func TestRefusedMessageHoldsUpItsSenderAlone(t *testing.T) {
	long(t)
	for name, free := range map[string]func(n []*node, sent, offered icp2p.ID, wanted *atomic.Bool) []string{
		"wanted": func(n []*node, _, _ icp2p.ID, wanted *atomic.Bool) []string {
			wanted.Store(true)
			n[2].Reconsider()
			return []string{"gap", "after"}
		},
		"aborted": func(n []*node, sent, _ icp2p.ID, _ *atomic.Bool) []string {
			check(t, n[0].Abort(sent))
			return []string{"after"}
		},
		"discarded": func(n []*node, _, offered icp2p.ID, _ *atomic.Bool) []string {
			check(t, n[2].Apply(icp2p.Changes{Discard: []icp2p.ID{offered}}))
			return []string{"after"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				var wanted atomic.Bool
				var offered atomic.Pointer[icp2p.ID]
				g.start(2, icp2p.ClientConfig{Ordered: true, Bouncer: func(a icp2p.Advert) bool {
					if string(a.Label) != "gap" {
						return true
					}
					offered.Store(&a.ID)
					return wanted.Load()
				}})
				n := g.startAll(ordered)
				gap, after := n[0].send(message("gap", 10)), n[0].send(message("after", 10))
				n[1].send(message("other", 10))
				n[2].expectInOrder(time.Second, "other")
				n[2].expectNothing()
				if stage := n[0].Progress(after)[1].Stage; stage != icp2p.StageUnderWay {
					t.Errorf("a message that waits for another is %v", stage)
				}
				n[2].expectInOrder(oneWay+time.Millisecond, free(n, gap, *offered.Load(), &wanted)...)
				n[2].expectNothing()
			})
		})
	}
}

func TestOrderOutlastsTheSendersRestart(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		durable := icp2p.ClientConfig{Ordered: true, PoolPath: filepath.Join(t.TempDir(), "pool")}
		g.start(0, durable)
		n := g.startAll(ordered)
		n[1].expectInOrder(time.Second, n[0].sendMany("early", 3, 2000, false)...)
		g.setCut(0, 1, true)
		first := n[0].send(message("first", 50_000))
		late := n[0].sendMany("late", 3, 10, false)
		// That writes it to disk anew, behind the others.
		check(t, n[0].Apply(icp2p.Changes{Abort: []icp2p.ID{first}, AbortAfter: time.Hour}))
		n[0].crash()
		g.setCut(0, 1, false)
		g.start(0, durable).send(message("last", 10))
		n[1].expectInOrder(time.Minute, slices.Concat([]string{"first"}, late, []string{"last"})...)
		n[1].expectNothing()
	})
}

func TestSlowReceiverFetchesOnlyAWindow(t *testing.T) {
	long(t)
	const size, poolBytes = 100_000, 16 << 20
	for name, push := range map[string]bool{"advertised": false, "pushed": true} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				n := g.startAll(icp2p.ClientConfig{Ordered: true, Limits: icp2p.Limits{Bytes: poolBytes}})
				labels := n[0].sendMany("m", poolBytes/size, size, push)
				for part := range slices.Chunk(labels, 100) {
					time.Sleep(10 * time.Second)
					if held := n[1].metric("peer_bytes"); held < poolBytes/8 || held > poolBytes/8+2*size {
						t.Errorf("it keeps %.0f bytes of a pool of %d", held, poolBytes)
					}
					n[1].expectInOrder(2*time.Second, part...)
				}
				if got := n[1].metric("peer_bytes"); got != 0 {
					t.Errorf("it keeps %.0f bytes when all is taken", got)
				}
			})
		})
	}
}

func TestVotesBehindABlockBeyondTheWindowAreKept(t *testing.T) {
	simulate(t, 2, func(_ *testing.T, g *group) {
		n := g.startAll(icp2p.ClientConfig{Ordered: true, Limits: icp2p.Limits{Bytes: 1 << 20}})
		n[0].send(message("block", 300_000))
		labels := n[0].sendMany("vote", 10, 100, false)
		n[1].expectInOrder(time.Second, "block")
		n[1].expectInOrder(time.Millisecond, labels...)
	})
}

// Messages that overtake a backlog must not take its window, or it would come one at a time.
func TestBacklogInOrderComesManyAtOnce(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		client := icp2p.ClientConfig{Ordered: true, Limits: icp2p.Limits{Bytes: 8 << 20}}
		sender := g.start(0, client)
		labels := sender.sendMany("old", 2000, 100, false)
		receiver := g.start(1, client)
		check(t, sender.WaitForPeers(within(t, time.Second)))
		receiver.expectInOrder(5*time.Second, append(labels, sender.sendMany("new", 3, 1<<20, true)...)...)
	})
}

func TestOrderCostsNoRoundTrip(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		members, size, count int
		gap                  time.Duration
	}{
		"votes":  {2, 200, 100, time.Millisecond},
		"pulled": {2, 5000, 20, time.Millisecond},
		"blocks": {7, 300_000, 15, 200 * time.Millisecond}, // Their times vary by more than the margin.
	} {
		t.Run(name, func(t *testing.T) {
			median := map[bool]time.Duration{}
			for _, order := range []bool{false, true} {
				simulate(t, c.members, func(t *testing.T, g *group) {
					g.configure = func(i int, config *icp2p.Config) {
						g.setUplink(i, 20*megabit)
						config.UplinkBytesPerSecond = 20 * megabit
					}
					n := g.startAll(icp2p.ClientConfig{Ordered: order})
					time.Sleep(5 * time.Second)
					began := time.Now()
					go func() {
						for i := range c.count {
							_, _ = n[0].Broadcast(message(fmt.Sprint(i), c.size)) // A failure shows below.
							time.Sleep(c.gap)
						}
					}()
					var took []time.Duration
					for i := range c.count {
						_, err := n[1].Receive(within(t, time.Minute))
						check(t, err)
						took = append(took, time.Since(began)-time.Duration(i)*c.gap)
					}
					slices.Sort(took)
					median[order] = took[len(took)/2]
					if relayed := n[0].metric("relay_bodies_total", "striped") > 0; relayed != (c.members > 2) {
						t.Errorf("relayed is %t", relayed)
					}
				})
			}
			t.Logf("%v in order, and %v without", median[true], median[false])
			if median[true] > median[false]+oneWay/2 {
				t.Error("order takes too long")
			}
		})
	}
}

func TestOrderHoldsForFollowersAndThroughShutdown(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		g.follow(2, func(follower int) int { return follower - 2 })
		g.start(1, icp2p.ClientConfig{Ordered: true, Limits: smallLimits}) // Its follower may not send.
		n := g.startAll(icp2p.ClientConfig{Ordered: true, Limits: smallLimits, FollowerLimits: smallLimits})
		for _, sender := range []*node{n[2], n[0]} {
			sender.send(message("large", 100_000))
			sender.send(message("small", 10))
		}
		n[0].expectInOrder(time.Second, "large", "small")
		n[0].expectNothing()
		n[1].expectInOrder(time.Second, "large", "small")
		n[3].send(message("unheard", 10))
		n[3].expectInOrder(time.Second, n[1].sendMany("fed", 3, 2000, false)...)
		n[0].send(message("last", 100_000))
		check(t, n[0].Shutdown(within(t, time.Second)))
		n[1].expectInOrder(time.Millisecond, "last")
		n[2].expectInOrder(time.Millisecond, "large", "small", "last")
	})
}

func TestBothEndsMustBeOrdered(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		other := icp2p.ClientConfig{Name: "other"}
		with, without := g.start(0, ordered, other), g.start(1, icp2p.ClientConfig{}, other)
		for n, cause := range map[*node]string{with: "the peer has not set Ordered", without: "this node has not set Ordered"} {
			err := n.WaitForPeers(within(t, time.Second))
			if !errors.Is(err, icp2p.ErrUnordered) {
				t.Errorf("the error is %v", err)
			}
			wantError(t, err, cause)
		}
		with.send(message("unheard", 10))
		without.expectNothing()
		_, err := with.Node.Client("other").Broadcast(message("heard", 10))
		check(t, err)
		_, err = without.Node.Client("other").Receive(within(t, time.Second))
		check(t, err)
	})
}

func TestLimitsOfAnOrderedClient(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		start := func(client icp2p.ClientConfig) error {
			_, err := icp2p.Start(icp2p.Config{Key: keyOf(1), Members: g.members, Conn: g.listen(1), Clients: []icp2p.ClientConfig{client}})
			return err
		}
		wantError(t, start(icp2p.ClientConfig{Name: strings.Repeat("n", 64), Ordered: true}), "at most 63 bytes")
		for _, order := range []bool{false, true} {
			client := icp2p.ClientConfig{Name: "test", Ordered: order, PoolPath: filepath.Join(t.TempDir(), "pool")}
			g.start(1, client).stop()
			client.Ordered = !order
			wantError(t, start(client), fmt.Sprint("written with Ordered set to ", order))
		}

		g.nodes[1] = nil
		n := g.startAll(icp2p.ClientConfig{Name: strings.Repeat("n", 63), Ordered: true, Limits: icp2p.Limits{Slots: 1}})
		longest := strings.Repeat("l", 48)
		if _, err := n[0].Broadcast(message(longest+"l", 0)); !errors.Is(err, icp2p.ErrTooLarge) {
			t.Errorf("a label of 49 bytes: %v", err)
		}
		var refused []string
		check(t, n[0].Apply(icp2p.Changes{
			Add:     []icp2p.Message{message(longest, 0), message("full", 0)},
			Refused: func(m icp2p.Message, _ error) { refused = append(refused, string(m.Label)) },
		}))
		d, err := n[1].Receive(within(t, time.Second))
		if err != nil || string(d.Label) != longest || !slices.Equal(refused, []string{"full"}) || n[1].Redeliver(d.ID) {
			t.Errorf("it delivered %q (%v), refused %q, or would deliver again", d.Label, err, refused)
		}
		n[1].expectNothing()
	})
}
