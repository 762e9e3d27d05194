package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestSendsKeepTheRate(t *testing.T) {
	s := with(t, "workload.lifetime=4s")
	sends := slices.Collect(s.Sends(1, 0))
	if len(sends) != 10 {
		t.Fatalf("%d messages in 10 s at 1 a second", len(sends))
	}
	for i, send := range sends {
		if off := send.At - sends[0].At - time.Duration(i)*time.Second; off.Abs() > time.Microsecond {
			t.Errorf("message %d is off its period by %v", i, off)
		}
		want := Send{Seq: uint64(i), At: send.At, Size: 2000, Push: true}
		if i < 6 { // the others would expire in the drain
			want.AbortAt = send.At + 4*time.Second
		}
		equal(t, "send", send, want)
	}
	for _, other := range [][]Send{slices.Collect(s.Sends(1, 1)), slices.Collect(s.Sends(2, 0))} {
		if other[0].At == sends[0].At {
			t.Error("another node or seed sends in step")
		}
	}
}

func TestPhaseTakesThePlaceOfTheSeeds(t *testing.T) {
	for rotate, want := range map[string]time.Duration{"false": 250 * time.Millisecond, "true": 1250 * time.Millisecond} {
		s := with(t, "workload.phase=0.25", "workload.rotate="+rotate)
		for seed := range uint64(2) {
			equal(t, "the first message of node 1", slices.Collect(s.Sends(seed, 1))[0].At, want)
		}
	}
}

func TestRampRisesInAStraightLine(t *testing.T) {
	s := with(t, "workload.rate=10", "workload.ramp_to=110")
	perSecond := make([]int, 10)
	for send := range s.Sends(3, 2) {
		perSecond[send.At/time.Second]++
	}
	equal(t, "messages in each second", perSecond, []int{15, 25, 35, 45, 55, 65, 75, 85, 95, 105})
	equal(t, "rate and load halfway", []float64{s.RateAt(5 * time.Second), s.OfferedAt(5 * time.Second)}, []float64{60, 4 * 60 * 2000})
}

func TestWhoSendsWhat(t *testing.T) {
	s := with(t, "workload.senders=1", "side_workload.size=256", "side_workload.rate=3", `attackers=[{kind="flood", nodes=[2]}]`)
	var bytes [4][2]int
	for node := range s.Nodes {
		for send := range s.Sends(1, node) {
			bytes[node][send.Class] += send.Size
		}
	}
	equal(t, "bytes by node and class", bytes, [4][2]int{{0, 7680}, {20000, 7680}, {0, 0}, {0, 7680}})
	attack, _ := s.AttackOf(2)
	for _, nodes := range [][]int{s.Senders(), s.HonestNodes(), s.Victims(), attack.Victims} {
		equal(t, "honest nodes", nodes, []int{0, 1, 3})
	}
}

func TestDerivedLimitsHoldEveryWorkload(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		s := with(t, fmt.Sprint("workload.relay=", rapid.Bool().Draw(r, "relay")), "side_workload.size=1kB", "side_workload.rate=1")
		for _, w := range []*Workload{&s.Workload, s.SideWorkload} {
			w.Rate, w.RampTo = rapid.Float64Range(0.1, 20).Draw(r, "rate"), rapid.Float64Range(0.1, 20).Draw(r, "ramp")
			w.Lifetime = time.Duration(rapid.IntRange(0, 12).Draw(r, "lifetime")) * time.Second
		}
		seed := rapid.Uint64().Draw(r, "seed")
		held := slices.Collect(s.Sends(seed, 0))
		for i, send := range held {
			if send.Seq != uint64(i) || send.At < 0 || send.At >= s.Duration || i > 0 && send.At < held[i-1].At {
				r.Fatalf("message %d is out of order: %+v", i, send)
			}
		}
		for node := 1; s.Workload.Relay && node < s.Nodes; node++ {
			held = slices.AppendSeq(held, s.Sends(seed, node))
		}
		limits := s.Limits()
		for _, now := range held {
			slots, bytes := 0, int64(0)
			for _, send := range held {
				if send.At <= now.At && (send.AbortAt == 0 || send.AbortAt >= now.At) {
					slots, bytes = slots+1, bytes+int64(send.Size)
				}
			}
			if slots > limits.Slots || bytes > limits.Bytes {
				r.Fatalf("%d messages of %d bytes at %v exceed %+v", slots, bytes, now.At, limits)
			}
		}
	})
}

func TestOverlappingFaults(t *testing.T) {
	s := with(t, `faults=[
		{kind="crash", nodes=[0], at="1s", for="2s"},
		{kind="crash", nodes=[0], at="3s", for="1s"},
		{kind="pause", nodes=[0], at="2s", for="3s"},
		{kind="outage", nodes=[0], at="6s", for="3s"},
		{kind="outage", nodes=[0], at="7s", for="1s"},
		{kind="partition", nodes=[0, 1], at="8s", for="3s"},
		{kind="partition", nodes=[1], at="9s", for="1s"}]`)
	const second = time.Second
	equal(t, "node 0", s.Timeline(1, 0), []State{
		{At: 1 * second, Down: true}, {At: 4 * second, Paused: true}, {At: 5 * second},
		{At: 6 * second, Cut: true}, {At: 8 * second, Cut: true, Blocked: []int{2, 3}},
		{At: 9 * second, Blocked: []int{1, 2, 3}}, {At: 10 * second, Blocked: []int{2, 3}}, {At: 11 * second},
	})
	equal(t, "node 3", s.Timeline(1, 3), []State{{At: 8 * second, Blocked: []int{0, 1}}, {At: 11 * second}})
}

func TestRandomOutagesAreThePapers(t *testing.T) {
	s := builtin(t, "bad-links", Paper)
	const seeds, rounds = 20, 12
	struck := 0
	for seed := range uint64(seeds) {
		for _, f := range s.Windows(seed) {
			struck += len(f.Nodes)
			if f.Kind != Outage || f.For != 20*time.Second || f.At%(30*time.Second) != 0 || f.At < 180*time.Second || f.At >= 520*time.Second {
				t.Fatalf("unexpected window %+v", f)
			}
		}
	}
	if share := float64(struck) / float64(seeds*rounds*s.Nodes); share < 0.19 || share > 0.21 {
		t.Errorf("%.3f of the draws were outages, want 0.2", share)
	}
}

// Stored runs are analysed again from scenario and seed, so draws must not change.
func TestDrawsAreStable(t *testing.T) {
	equal(t, "draw", draw(1, outageDraw, 2, 3), 0.584190852894157)
}

func TestLinks(t *testing.T) {
	s := with(t, `network={matrix=[["5ms","70ms"],["80ms","6ms"]], loss="1%", slow_nodes=[3], slow_bandwidth="1Mbit"}`)
	equal(t, "0 to 3", s.Link(0, 3), Link{Latency: 70 * time.Millisecond, Loss: 0.01, Bandwidth: 1e6})
	equal(t, "3 to 1", s.Link(3, 1), Link{Latency: 6 * time.Millisecond, Loss: 0.01})
	equal(t, "round trip", s.RoundTrip(1, 2), 150*time.Millisecond)
	equal(t, "uniform", []bool{s.UniformLinks(), with(t).UniformLinks()}, []bool{false, true})
}

func TestMemory(t *testing.T) {
	// With relays and no aborts, each of 4 nodes ends up holding all 4000 MB.
	s := with(t, "workload.size=1MB", "duration=1000s", "workload.relay=true")
	if got := s.MemoryEstimate(ICP2P); got.PerNode < 4e9 || got.Total != 4*got.PerNode {
		t.Errorf("estimate %+v is less than the pools hold", got)
	}
	wantError(t, s.CheckMemory(ICP2P, 8e9), "needs about", "GB", "8.0 GB is available", "lifetime")
	if err := s.CheckMemory(GossipSub, 8e9); err != nil {
		t.Errorf("GossipSub keeps only seconds of messages, but: %v", err)
	}
	flooded := with(t, "duration=1h", "pool.unbounded=0", `attackers=[{kind="flood", nodes=[3], size="1MB", victims=[0]}]`)
	if got := flooded.MemoryEstimate(ICP2P).PerNode; got < defaultMemoryCap || got > 1.1*defaultMemoryCap {
		t.Errorf("the unbounded victim's estimate is %d, want about its cap", got)
	}
}
