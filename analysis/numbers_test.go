package analysis_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

var never = math.Inf(1)

func TestLatencyCountsFromTheScheduleAndALossAsInfinite(t *testing.T) {
	sentLate := func(r journal.Record) []journal.Record {
		r.Time, r.Late = r.Time+int64(40*ms), 40*ms
		return []journal.Record{r}
	}
	r := measure(t, fixture.Run{
		Spec: fixture.Small(t), Backend: scenario.GossipSub, Records: rewrite(0, journal.Offered, 0, 3, sentLate),
		Delay: func(send scenario.Send, _, to int) time.Duration {
			if to == 3 && send.Seq == 0 {
				return fixture.Lost
			}
			return 50 * ms
		},
	})
	near(t, "p50", r.Latency.P50, 50)
	near(t, "p99", r.Latency.P99, never)
	near(t, "longest latency at node 1", r.PerNode[1].Latency.Max, 50)
	near(t, "end of the CDF", r.Distribution.CDF().At(1000), 117.0/120)
	near(t, "start of the CDF", r.Distribution.CDF()[0].X, 50)
}

func TestTimeToQuorumAndToAll(t *testing.T) {
	// Five of seven nodes are a quorum: the sender and four receivers.
	r := measure(t, fixture.Run{
		Spec:  fixture.Small(t, "nodes=7", "workload.senders=[0]"),
		Delay: func(_ scenario.Send, _, to int) time.Duration { return time.Duration(7-to) * 10 * ms },
	})
	near(t, "time to quorum", r.ToQuorum.P50, 40)
	near(t, "time to all", r.ToAll.P50, 60)
}

func TestClassesAreMeasuredApart(t *testing.T) {
	r := measure(t, fixture.Run{
		Spec:  fixture.Small(t, `side_workload={size="5kB", rate=2}`),
		Delay: func(send scenario.Send, _, _ int) time.Duration { return time.Duration(send.Size) * ms / 100 },
	})
	near(t, "latency of the workload", r.Classes[0].Latency.P99, 10)
	near(t, "latency of the side workload", r.Classes[1].Latency.P99, 50)
	equal(t, "owed of the side workload", r.Classes[1].Owed, 240)
}

func TestClockOffsetsAreRemoved(t *testing.T) {
	r := measure(t, fixture.Run{Spec: fixture.Small(t), Skew: map[int]time.Duration{0: time.Hour, 2: -30 * ms}})
	near(t, "shortest latency", r.Distribution.CDF()[0].X, 50)
	near(t, "longest latency", r.Latency.Max, 50)
	near(t, "CPU", r.CPUSeconds, 6)
}

func TestCatchUp(t *testing.T) {
	const twoOutages = `faults=[{kind="outage", nodes=[1], at="1s", for="2s"}, {kind="outage", nodes=[2], at="5s", for="2s"}]`
	restartedLate := fixture.EachEvent(func(_ int, _ float64, e *journal.Event) {
		if e.Fault != nil && e.Fault.Over {
			e.Time = e.Time.Add(100 * ms)
		}
	})
	straggler := func(send scenario.Send, from, to int) time.Duration {
		if from == 0 && to == 2 && send.Seq == 0 {
			return 9*time.Second - send.At
		}
		return 50 * ms
	}
	for name, c := range map[string]struct {
		run  fixture.Run
		want float64
	}{
		"after a crash":            {fixture.Run{Spec: fixture.Small(t, crashOfNode1), Recovery: 640 * ms}, 640},
		"from the real restart":    {fixture.Run{Spec: fixture.Small(t, crashOfNode1), Recovery: 640 * ms, Events: restartedLate}, 540},
		"never":                    {fixture.Run{Spec: fixture.Small(t, crashOfNode1), Recovery: fixture.Lost}, never},
		"the longest of two":       {fixture.Run{Spec: fixture.Small(t, twoOutages), Recovery: 100 * ms, Delay: straggler}, 2000},
		"whatever is lost later":   {fixture.Run{Spec: fixture.Small(t, crashOfNode1), Recovery: 200 * ms, Records: rewrite(1, journal.Delivered, 0, 9, drop)}, 200},
		"whatever others are owed": {fixture.Run{Spec: fixture.Small(t, crashOfNode1), Recovery: 200 * ms, Records: rewrite(2, journal.Delivered, 0, 0, drop)}, 200},
	} {
		t.Run(name, func(t *testing.T) { near(t, "catch-up", measure(t, c.run).CatchUp, c.want) })
	}
}

func TestMissingMessagesOverTime(t *testing.T) {
	for recovery, left := range map[time.Duration]float64{500 * ms: 0, fixture.Lost: 12} {
		missing := measure(t, fixture.Run{Spec: fixture.Small(t, crashOfNode1), Delay: constant(0), Recovery: recovery}).PerNode[1].Missing
		near(t, "missing before the crash", missing.At(2.9), 0)
		near(t, "missing after it", missing.At(7.3), 12)
		near(t, "missing at the end", missing.At(15), left)
	}
	aborting := fixture.Run{Spec: fixture.Small(t, crashOfNode1, "workload.lifetime=2200ms"), Delay: constant(0), Recovery: fixture.Lost}
	near(t, "missing of those not yet aborted", measure(t, aborting).PerNode[1].Missing.At(7), 6)
}

func TestCostsSpanRestartsAndLeaveOutTheWarmUp(t *testing.T) {
	r := measure(t, fixture.Run{Spec: fixture.Small(t, crashOfNode1), Events: fixture.EachEvent(func(node int, seconds float64, e *journal.Event) {
		if node == 1 && e.Node != nil {
			e.Node.Drops = map[string]int64{"during the warm-up": int64(1 - e.Node.Incarnation)}
			if seconds >= 2 {
				e.Node.Drops["queue full"] = 5
			}
		}
	})})
	// Node 1 is sampled for 2 s before its crash and 8 s after it.
	const seconds = 3*15 + 2 + 8
	near(t, "CPU", r.CPUSeconds, seconds*fixture.CPUShare)
	near(t, "wire bytes", r.WireBytes, seconds*fixture.WirePerSecond)
	equal(t, "causes of drops", len(r.Drops), 1)
	equal(t, "drops", r.Drops["queue full"], 10)
	equal(t, "scheduled messages", r.Messages.Scheduled, 36)
}

func TestPeakMemoryIsThatOfAnHonestNode(t *testing.T) {
	r := measure(t, fixture.Run{
		Spec: fixture.Small(t, `attackers=[{kind="flood", nodes=[3], rate=1}]`),
		Events: fixture.EachEvent(func(node int, _ float64, e *journal.Event) {
			if e.Process != nil {
				e.Process.PeakRSSBytes = int64(node) * 100e6
			}
		}),
	})
	equal(t, "peak RSS", r.PeakRSSBytes, 200e6)
}

func TestABacklogIsNotPeakGoodput(t *testing.T) {
	// Each message leaves at half the scheduled rate.
	r := measure(t, fixture.Run{
		Spec:  fixture.Small(t, "workload.rate=20", "drain=11s"),
		Delay: func(send scenario.Send, _, _ int) time.Duration { return send.At },
	})
	near(t, "offered load", r.Load.Offered, 240_000)
	near(t, "delivered load", r.Load.Delivered, 120_000)
	near(t, "peak goodput", r.PeakGoodput, 120_000)
}

func TestSaturation(t *testing.T) {
	busyFor := func(span float64) func(int, []journal.Event) []journal.Event {
		return fixture.EachEvent(func(_ int, seconds float64, e *journal.Event) {
			if e.Host != nil {
				e.Host.Busy += time.Duration(1.5 * min(max(seconds-2, 0), span) * float64(time.Second))
			}
		})
	}
	allLate := func(node, _ int, records []journal.Record) []journal.Record {
		for i, r := range records {
			if at := time.Unix(0, r.Time).Sub(fixture.Start); node == 1 && at > 3*time.Second && at < 7*time.Second {
				records[i].Time, records[i].Late = r.Time+int64(time.Second), time.Second
			}
		}
		return records
	}
	dropping := fixture.EachEvent(func(_ int, seconds float64, e *journal.Event) {
		if e.Host != nil {
			e.Host.UnaskedDrops = 1000 + int64(seconds)
		}
	})
	throttledFor := func(span float64) func(int, []journal.Event) []journal.Event {
		return fixture.EachEvent(func(node int, seconds float64, e *journal.Event) {
			if e.Host != nil && node == 1 {
				// What came before production does not count.
				e.Host.Throttled = time.Minute + time.Duration(min(max(seconds-2, 0), span)*float64(time.Second))
			}
		})
	}
	for name, c := range map[string]struct {
		run  fixture.Run
		want string
	}{
		"briefly throttled": {fixture.Run{Spec: fixture.Small(t), Events: throttledFor(0.2)}, ""},
		"throttled":         {fixture.Run{Spec: fixture.Small(t), Events: throttledFor(2)}, "a node throttled by its CPU limit up to 40% of the time"},
		"idle":              {fixture.Run{Spec: fixture.Small(t)}, ""},
		"briefly busy":      {fixture.Run{Spec: fixture.Small(t), Events: busyFor(3)}, ""},
		"busy":              {fixture.Run{Spec: fixture.Small(t), Events: busyFor(5)}, "processors up to 100% busy"},
		"late":              {fixture.Run{Spec: fixture.Small(t), Records: allLate}, "10.0% of sends late"},
		"late while paused": {fixture.Run{Spec: fixture.Small(t, `faults=[{kind="pause", nodes=[1], at="3s", for="4s"}]`), Records: allLate}, ""},
		"dropping":          {fixture.Run{Spec: fixture.Small(t), Events: dropping}, "60 packets dropped unasked"},
	} {
		t.Run(name, func(t *testing.T) {
			r := measure(t, c.run)
			equal(t, "saturation", strings.Join(r.Host.Saturation, ", "), c.want)
			equal(t, "saturated", r.HostSaturated, c.want != "")
		})
	}
}
