package icp2p_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

func TestBursts(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		count, size int
		push        bool
	}{
		"far more than any queue":              {20_000, 16, true},
		"more downloads than the stream limit": {600, 17_000, false},
		"more pushes than the stream limit":    {600, 17_000, true},
		"every slot at the largest size":       {4, 2 << 20, false},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(_ *testing.T, g *group) {
				n := g.startAll(icp2p.ClientConfig{Limits: icp2p.Limits{Slots: c.count, MessageBytes: c.size, Bytes: int64(c.count * c.size)}})
				n[1].expect(20*time.Second, n[0].sendMany("m", c.count, c.size, c.push)...)
			})
		})
	}
}

// The sender's table is full throughout, and its large and small messages take
// different streams, so the receiver sees it over budget again and again.
func TestFullBudgetUnderChurnLosesNothing(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll(icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 100, Bytes: streamed}})
		var live []icp2p.ID
		for round := range 20 {
			changes := icp2p.Changes{Abort: live, Add: []icp2p.Message{pushed(fmt.Sprint("large ", round), streamed)}}
			if round%2 == 0 {
				changes.Add = nil
				for i := range 70 {
					changes.Add = append(changes.Add, message(fmt.Sprint(round, " ", i), 1000))
				}
			}
			check(t, n[0].Apply(changes))
			live = nil
			for _, m := range changes.Add {
				live = append(live, icp2p.IDOf(m))
			}
			n[1].expect(2*time.Second, validated(n[0].Client)...)
		}
		if n[1].metric("rejections_total") > 0 {
			t.Error("an honest peer was punished")
		}
	})
}

func TestSlowConsumerCostsOnlyThePool(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		for i := range 500 {
			id := n[0].send(message(fmt.Sprint(i), 100))
			time.Sleep(10 * time.Millisecond)
			check(t, n[0].Abort(id))
		}
		n[0].send(message("last", 100))
		n[1].holds("last")
		if arrived := n[1].metric("deliveries_total"); arrived != 501 {
			t.Errorf("%v messages passed through the pool, want 501", arrived)
		}
	})
}

func TestStuckClientHoldsUpNoOther(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		small := icp2p.Limits{Bytes: 512 << 10}
		stuck := icp2p.ClientConfig{Name: "stuck", Limits: small, Bouncer: func(icp2p.Advert) bool {
			<-t.Context().Done()
			return true
		}}
		n := g.startAll(icp2p.ClientConfig{Limits: small}, stuck)
		// Several times the connection's window goes to a client that neither
		// judges nor receives.
		for i := range 60 {
			id, err := n[0].Node.Client("stuck").Broadcast(pushed(fmt.Sprint(i), []int{streamed, 10_000}[i%2]))
			check(t, err)
			n[0].send(message(fmt.Sprint(i), 10))
			n[1].expect(4*oneWay, fmt.Sprint(i))
			time.Sleep(4 * oneWay)
			check(t, n[0].Node.Client("stuck").Abort(id))
		}
		// Nor does a closed one.
		check(t, n[1].Node.Client("stuck").Close())
		_, err := n[0].Node.Client("stuck").Broadcast(pushed("unheard", streamed))
		check(t, err)
		n[1].expect(time.Second, n[0].sendMany("after", 3, 2000, false)...)
	})
}

func TestEveryPeerStalled(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		n := g.startAll()
		g.setCut(0, 1, true)
		g.setCut(0, 2, true)
		start := time.Now()
		for i := range 5000 {
			check(t, n[0].Abort(n[0].send(pushed(fmt.Sprint(i), []int{10, 17_000}[i%2]))))
		}
		labels := n[0].sendMany("kept", 100, 2000, true)
		if waited := time.Since(start); waited > 0 {
			t.Errorf("Broadcast waited for %v", waited)
		}
		time.Sleep(20 * time.Second)
		g.setCut(0, 1, false)
		n[1].expect(2*time.Second, labels...)
	})
}

// A peer that never reads soon has no stream credit and no window left.
func TestAbortWhileAPeerGrantsNoCredit(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		sender, receiver := g.start(0), g.start(1)
		g.attack(2, hostile.Config{Kind: hostile.NeverRead, Rate: 1}, 0)
		check(t, sender.WaitForPeers(within(t, time.Second)))
		for round := range 4 {
			receiver.expect(3*time.Second, sender.sendMany(fmt.Sprint(round, "-"), 100, 17_000, true)...)
			if lag := sender.metric("peer_lag", memberOf(2).Key.String()); round == 3 && lag < 100 {
				t.Fatalf("the peer lags by %v only, so it is not out of credit", lag)
			}
			for id := range sender.Validated() {
				check(t, sender.Abort(id))
			}
		}
		if held := sender.metric("pool_bytes"); held != 0 {
			t.Errorf("%v bytes outlive their abort", held)
		}
	})
}

func TestSmallMessagesOvertakeAHugeOne(t *testing.T) {
	long(t)
	const size = 100_000_000
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond = size / 10 })
		n := g.startAll(icp2p.ClientConfig{Limits: icp2p.Limits{MessageBytes: size, Bytes: 2 * int64(size)}})
		n[0].send(message("huge", size))
		var slowest time.Duration
		for i := range 8 {
			time.Sleep(300 * time.Millisecond)
			start := time.Now()
			n[0].send(pushed(fmt.Sprint(i), []int{256, 20_000}[i%2]))
			n[1].expect(time.Second, fmt.Sprint(i))
			slowest = max(slowest, time.Since(start))
		}
		start := time.Now()
		n[1].expect(time.Minute, "huge")
		t.Logf("the slowest small message took %v, and the huge one %v more", slowest, time.Since(start))
	})
}

func TestHonestSlowLinkIsNotCutOff(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond = 20_000 })
		sender, receiver := g.start(0), g.start(1)
		sender.send(message("m", 1_000_000))
		receiver.expect(70*time.Second, "m")
		if requests := receiver.metric("downloads_total", "requested"); requests != 1 {
			t.Errorf("the download was started %v times", requests)
		}
	})
}
