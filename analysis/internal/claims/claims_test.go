package claims_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

const ms = time.Millisecond

type (
	run    = fixture.Run
	delay  = func(send scenario.Send, from, to int) time.Duration
	events = func(int, []journal.Event) []journal.Event
)

// named returns a small scenario that passes for a built-in one.
func named(t *testing.T, name string, set ...string) *scenario.Scenario {
	s := fixture.Small(t, set...)
	s.Name, s.Scale = name, scenario.Laptop
	return s
}

func judge(t *testing.T, runs ...run) []claims.Claim {
	t.Helper()
	out := t.TempDir()
	for _, r := range runs {
		r.Write(t, out)
	}
	results, err := analysis.Analyze(t.Context(), out)
	fixture.Check(t, err)
	return claims.Judge(study.Arrange(results.Runs))
}

func expect(t *testing.T, id string, verdict claims.Verdict, reason string, runs ...run) claims.Claim {
	t.Helper()
	judged := judge(t, runs...)
	c := judged[slices.IndexFunc(judged, func(c claims.Claim) bool { return c.ID == id })]
	if c.Verdict != verdict || !strings.Contains(c.Reason, reason) {
		t.Errorf("%s is %s (%s), want %s (%s)", id, c.Verdict, c.Reason, verdict, reason)
	}
	return c
}

func after(d time.Duration) delay { return func(scenario.Send, int, int) time.Duration { return d } }

func halfSpeed(send scenario.Send, _, _ int) time.Duration { return max(send.At, 50*ms) }

func loseOne(send scenario.Send, from, to int) time.Duration {
	if send.Seq == 0 && from == 0 && to == 1 {
		return fixture.Lost
	}
	return 50 * ms
}

var saturate = fixture.EachEvent(func(_ int, _ float64, e *journal.Event) {
	if e.Host != nil {
		e.Host.Busy = e.Host.Total
	}
})

const gossip = scenario.GossipSub

func TestGoodput(t *testing.T) {
	s := named(t, "goodput", "workload.rate=20", "drain=11s")
	expect(t, "goodput", claims.NotTestable, "both kept up", run{Spec: s}, run{Spec: s, Backend: gossip})
	expect(t, "goodput", claims.Reproduced, "1.00 times", run{Spec: s, Delay: halfSpeed}, run{Spec: s, Backend: gossip, Delay: halfSpeed})
	expect(t, "goodput", claims.NotReproduced, "0.50 times", run{Spec: s, Delay: halfSpeed}, run{Spec: s, Backend: gossip})
	expect(t, "line-rate", claims.NotTestable, "no rate", run{Spec: s}, run{Spec: s, Backend: gossip})

	s = named(t, "goodput", "workload.rate=20", "drain=11s", "network.bandwidth=1Mbit")
	expect(t, "line-rate", claims.Reproduced, "96.0%", run{Spec: s}, run{Spec: s, Backend: gossip})
	expect(t, "line-rate", claims.NotReproduced, "48.0%", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: halfSpeed})
	expect(t, "line-rate", claims.NotTestable, "host", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: halfSpeed, Events: saturate})
}

func TestLatency(t *testing.T) {
	s := named(t, "latency")
	expect(t, "latency", claims.Reproduced, "0.83 times", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: after(60 * ms)})
	expect(t, "latency", claims.NotReproduced, "2.00 times", run{Spec: s, Delay: after(100 * ms)}, run{Spec: s, Backend: gossip})
	expect(t, "latency", claims.NotReproduced, "0.50 times", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: after(100 * ms)})
	c := expect(t, "latency", claims.NotTestable, "saturated", run{Spec: s}, run{Spec: s, Backend: gossip, Events: saturate})
	if !c.HostSaturated || !strings.HasPrefix(c.Ours[1], "gossipsub*: ") {
		t.Errorf("the saturated run is not marked: %q", c.Ours)
	}
}

func TestLoss(t *testing.T) {
	s := named(t, "loss")
	late := func(send scenario.Send, from, to int) time.Duration {
		if send.Seq == 9 {
			return 14900*ms - send.At
		}
		return loseOne(send, from, to)
	}
	expect(t, "loss", claims.Reproduced, "gossipsub lost 0.833%", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: loseOne})
	expect(t, "loss", claims.NotReproduced, "icp2p lost", run{Spec: s, Delay: loseOne}, run{Spec: s, Backend: gossip, Delay: loseOne})
	expect(t, "loss", claims.NotTestable, "too few", run{Spec: s}, run{Spec: s, Backend: gossip})
	expect(t, "loss", claims.NotTestable, "may only be late", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: late})
	refuseAll := func(node, _ int, records []journal.Record) []journal.Record {
		for i := range records {
			if node == 0 && records[i].Kind == journal.Accepted {
				records[i].Kind = journal.Refused
			}
		}
		return records
	}
	expect(t, "loss", claims.NotReproduced, "refused", run{Spec: s, Records: refuseAll}, run{Spec: s, Backend: gossip, Delay: loseOne})

	s = named(t, "loss", "workload.rate=100")
	expect(t, "loss", claims.NotReproduced, "gossipsub lost nothing", run{Spec: s}, run{Spec: s, Backend: gossip})
}

func TestBadLinksIsAlsoJudgedAgainstTunedGossipSub(t *testing.T) {
	s := named(t, "bad-links", "duration=25s", `faults=[{kind="outage", nodes=[1], at="1s", for="20s"}]`)
	c := expect(t, "bad-links", claims.Reproduced, "lost 20.0%",
		run{Spec: s}, run{Spec: s, Backend: gossip, Recovery: fixture.Lost}, run{Spec: s, Backend: scenario.GossipSubTuned})
	if want := (claims.Profile{Backend: scenario.GossipSubTuned, Finding: claims.Finding{Verdict: claims.NotReproduced, Reason: "gossipsub-tuned lost nothing, where the outages cut off 40.0%"}}); !slices.Equal(c.Profiles, []claims.Profile{want}) {
		t.Errorf("other profiles: %v", c.Profiles)
	}
	s = named(t, "bad-links", "duration=100s", `faults=[{kind="outage", nodes=[1], at="1s", for="20s"}]`)
	cutBothWays := func(send scenario.Send, from, to int) time.Duration {
		if (from == 1 || to == 1) && send.At > time.Second && send.At < 21*time.Second {
			return fixture.Lost
		}
		return 50 * ms
	}
	expect(t, "bad-links", claims.NotTestable, "lost 10.0%, where the outages cut off 10.0%", run{Spec: s}, run{Spec: s, Backend: gossip, Delay: cutBothWays})
	expect(t, "bad-links", claims.NotReproduced, "lost nothing", run{Spec: s}, run{Spec: s, Backend: gossip})
	s = named(t, "bad-links", `faults=[{kind="outage", nodes=[1], at="1s", for="2s"}]`)
	expect(t, "bad-links", claims.NotTestable, "no outage was as long", run{Spec: s}, run{Spec: s, Backend: gossip, Recovery: fixture.Lost})
}

func TestCrash(t *testing.T) {
	s := named(t, "crash", "duration=35s", `faults=[{kind="crash", nodes=[1], at="1s", for="30s"}]`)
	ours, theirs := run{Spec: s, Recovery: 400 * ms}, run{Spec: s, Backend: gossip, Recovery: fixture.Lost}
	expect(t, "crash", claims.Reproduced, "icp2p took 400 ms", ours, theirs)
	expect(t, "crash", claims.NotReproduced, "icp2p took 4.00 s", run{Spec: s, Recovery: 4 * time.Second}, theirs)
	expect(t, "crash", claims.NotReproduced, "caught up too", ours, run{Spec: s, Backend: gossip})
	expect(t, "crash", claims.NotReproduced, "with 1 of 2 seeds", ours, theirs, run{Spec: s, Seed: 1}, run{Spec: s, Seed: 1, Backend: gossip})
	expect(t, "crash", claims.NotTestable, "no complete run of gossipsub", ours)
	theirs.Failure = &journal.Failure{Cause: "a node died"}
	expect(t, "crash", claims.NotTestable, "no complete run of gossipsub", ours, theirs)

	s.Scale = ""
	if judged := judge(t, ours); len(judged) > 0 {
		t.Errorf("a user's own scenario was taken for the paper's: %v", judged)
	}
}

// victims makes memory and CPU use rise at nodes 0 and 1 until the given times.
func victims(bound int64, until ...float64) events {
	return fixture.EachEvent(func(node int, seconds float64, e *journal.Event) {
		e.MemoryBoundBytes = bound
		if node < 2 && e.Process != nil && seconds > 0 {
			grown := min(seconds, until[node])
			e.Process.RSSBytes += int64(grown * 10e6)
			e.Process.CPU += time.Duration(grown * (seconds - grown/2) * float64(50*ms))
		}
	})
}

func TestFlood(t *testing.T) {
	dos := func(slots, rate string) *scenario.Scenario {
		return named(t, "dos", "nodes=5", "duration=12s", "pool.unbounded=[1]", "pool.slots="+slots,
			`attackers=[{kind="flood", nodes=[4], victims=[0, 1], rate=`+rate+`}]`)
	}
	s := dos("100", "100")
	for _, id := range []string{"dos-memory", "dos-cpu"} {
		expect(t, id, claims.Reproduced, "+0% at the bounded victim", run{Spec: s, Events: victims(1e9, 1, 99)})
		expect(t, id, claims.NotReproduced, "in the last third", run{Spec: s, Events: victims(1e9, 99, 99)})
		expect(t, id, claims.NotTestable, "too short", run{Spec: dos("1000", "100"), Events: victims(1e9, 99, 99)})
		expect(t, id, claims.NotReproduced, "+0% at the unbounded", run{Spec: dos("100", "5000"), Events: victims(1e9, 1, 1)})
	}
	expect(t, "dos-memory", claims.NotReproduced, "passed its computed bound", run{Spec: s, Events: victims(1e6, 1, 99)})
	heapOnly := fixture.EachEvent(func(node int, seconds float64, e *journal.Event) {
		e.MemoryBoundBytes = 1e9
		if node == 1 && e.Node != nil {
			e.Node.HeapBytes += int64(seconds * 0.5e6)
		}
	})
	c := expect(t, "dos-memory", claims.Reproduced, "+17% at the unbounded", run{Spec: s, Events: heapOnly}, run{Spec: s, Backend: gossip, Events: saturate})
	if c.HostSaturated {
		t.Error("a verdict on icp2p alone is marked for another backend's run")
	}
	expect(t, "dos-cpu", claims.NotTestable, "smaller than the paper's", run{Spec: s, Events: victims(1e9, 1, 1)})

	calm := run{Spec: named(t, scenario.DoSBaseline)}
	expect(t, "dos-latency", claims.Passed, "1.10 times", run{Spec: s, Delay: after(55 * ms)}, calm)
	expect(t, "dos-latency", claims.Failed, "1.30 times", run{Spec: s, Delay: after(65 * ms)}, calm)
	expect(t, "dos-latency", claims.NotTestable, "dos-baseline", run{Spec: s}, run{Spec: named(t, scenario.DoSBaseline, "workload.size=9kB")})
}

func TestClaimsAreJudgedWithoutRelaysWhereThatRan(t *testing.T) {
	s := named(t, "latency")
	relayed, other := run{Spec: s, Delay: after(50 * ms)}, run{Spec: s, Backend: gossip, Delay: after(50 * ms)}
	expect(t, "latency", claims.Reproduced, "icp2p's median is 1.00 times", relayed, other)
	direct := run{Spec: s, Backend: scenario.ICP2PDirect, Delay: after(100 * ms)}
	if c := expect(t, "latency", claims.NotReproduced, "icp2p-direct's median is 2.00 times", relayed, direct, other); !strings.HasPrefix(c.Brief, "icp2p made half of its deliveries within 100") {
		t.Errorf("in brief: %s", c.Brief)
	}
}
