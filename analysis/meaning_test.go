package analysis_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// These tests hold each number of a report to what a stranger takes it to mean.

// blocksAndVotes has 10 blocks, from the nodes in turn, and 800 votes.
func blocksAndVotes(t *testing.T, set ...string) *scenario.Scenario {
	return fixture.Small(t, append([]string{
		"workload=", `workloads=[{name="blocks", size="1MB", rate=1, rotate=true, phase=0.1}, {name="votes", size=200, rate=20}]`,
	}, set...)...)
}

func slowBlocks(send scenario.Send, _, _ int) time.Duration {
	return []time.Duration{540 * ms, 58 * ms}[send.Class]
}

func TestNoTableShowsANumberThatPoolsClasses(t *testing.T) {
	out := t.TempDir()
	for seed := range uint64(2) {
		fixture.Run{Spec: blocksAndVotes(t), Seed: seed, Delay: slowBlocks}.Write(t, out)
	}
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))

	type latency struct{ P50 float64 }
	type estimate struct{ Mean float64 }
	var summary struct {
		Runs []struct {
			Quorum  latency `json:"time_to_quorum_ms"`
			Classes []struct {
				Name      string
				Quorum    latency `json:"time_to_quorum_ms"`
				All       latency `json:"time_to_all_ms"`
				Limit     float64 `json:"limit_ms"`
				Intervals []struct {
					Latency latency `json:"latency_ms"`
				}
			}
		}
		Groups []struct {
			Classes []struct {
				Name string
				P50  estimate `json:"latency_p50_ms"`
			}
		}
	}
	fixture.Check(t, json.Unmarshal([]byte(read(t, out, journal.SummaryFile)), &summary))
	near(t, "the pooled quorum", summary.Runs[0].Quorum.P50, 58)
	for i, want := range []struct {
		name string
		ms   float64
	}{{"blocks", 540}, {"votes", 58}} {
		c, g := summary.Runs[0].Classes[i], summary.Groups[0].Classes[i]
		equal(t, "names", c.Name+" "+g.Name, want.name+" "+want.name)
		for _, got := range []float64{c.Quorum.P50, c.All.P50, c.Intervals[0].Latency.P50, g.P50.Mean} {
			near(t, want.name, got, want.ms)
		}
		near(t, "limit", c.Limit, 50)
	}
	page := read(t, out, journal.ReportFile)
	mentions(t, page, `icp2p</th><td data-label="messages">blocks</td><td data-label="quorum p50">540±0 ms†`)
	equal(t, "rows with a quorum", strings.Count(page, `data-label="quorum p50"`), 2)
	// 3 MB/s of blocks and 48 kB/s of votes arrive at the 4 nodes.
	mentions(t, words(table(t, results)), "750±0 kB/s 3.00±0.00 MB/s")
	equal(t, "pooled goodputs", strings.Count(page+read(t, out, "figures", "small.cost.svg"), "3.05"), 0)
}

func TestCatchingUpIsToldByClass(t *testing.T) {
	out := t.TempDir()
	lateBlocks := func(send scenario.Send, _, to int) time.Duration {
		if send.Class == 0 && to == 1 && send.At < 7*time.Second {
			return 9*time.Second - send.At
		}
		return 50 * ms
	}
	fixture.Run{Spec: blocksAndVotes(t, crashOfNode1), Delay: lateBlocks, Recovery: 100 * ms}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))
	mentions(t, read(t, out, "figures", "small.catch-up.csv"), `"blocks, icp2p",icp2p,`)
	mentions(t, read(t, out, "figures", "small.catch-up.svg"), "blocks, icp2p: caught up in 2.00 s")
	mentions(t, read(t, out, "figures", "small.catch-up.svg"), "votes, icp2p: caught up in 100 ms")
}

func TestAVerdictIsOnThePapersMessagesAlone(t *testing.T) {
	out, spec := t.TempDir(), builtin(t, "latency", scenario.Quick, "nodes=4", "side_workload={size=200, rate=200}")
	fixture.Run{Spec: spec, Delay: slowBlocks}.Write(t, out)
	fixture.Run{Spec: spec, Delay: constant(58 * ms), Backend: scenario.GossipSub}.Write(t, out)
	mentions(t, table(t, analyze(t, out)), "icp2p's median is 9.31 times that of gossipsub")
}

func TestDifferentBuildsAreNeverPooled(t *testing.T) {
	older, newer := journal.Build{Version: "v1.0.0", Go: "go1.26"}, journal.Build{Version: "v1.1.0", Go: "go1.26"}
	out := t.TempDir()
	for _, backend := range []scenario.Backend{scenario.ICP2P, scenario.GossipSub} {
		fixture.Run{Spec: fixture.Small(t), Backend: backend, Seed: 1, Build: older, Delay: constant(100 * ms)}.Write(t, out)
		fixture.Run{Spec: fixture.Small(t), Backend: backend, Seed: 2, Build: newer, Delay: constant(300 * ms)}.Write(t, out)
	}
	first, second, _ := strings.Cut(words(table(t, analyze(t, out))), "small-2:")
	for got, want := range map[string][]string{
		first:  {"icp2p 100% 0 100 ms", "gossipsub 100% 0 100 ms", "The builds differ: these runs are of v1.0.0"},
		second: {"icp2p 100% 0 300 ms", "gossipsub 100% 0 300 ms", "The builds differ: these runs are of v1.1.0", "The runs are from different builds"},
	} {
		for _, want := range want {
			mentions(t, got, want)
		}
		equal(t, "intervals", strings.Count(got, "±"), 0)
	}

	// Nor is one commit, compiled in two ways.
	out, newer = t.TempDir(), older
	newer.Fingerprint = "other"
	fixture.Run{Spec: fixture.Small(t), Seed: 1, Build: older}.Write(t, out)
	fixture.Run{Spec: fixture.Small(t), Seed: 2, Build: newer}.Write(t, out)
	mentions(t, table(t, analyze(t, out)), "these runs are of v1.0.0 (go1.26, fingerprint other)")

	// Backends that share no build still stand side by side.
	out = t.TempDir()
	fixture.Run{Spec: fixture.Small(t), Build: older}.Write(t, out)
	fixture.Run{Spec: fixture.Small(t), Build: newer, Backend: scenario.GossipSub}.Write(t, out)
	got := table(t, analyze(t, out))
	mentions(t, got, "The builds differ: gossipsub ran on v1.0.0 (go1.26, fingerprint other)")
	equal(t, "tables", strings.Count(got, "p50"), 1)
}

func TestOneSeedTwiceIsNoRepeat(t *testing.T) {
	run := fixture.Run{Spec: fixture.Small(t), Virtual: true}
	mentions(t, table(t, analyze(t, run.Write(t, t.TempDir()), run.Write(t, t.TempDir()))), "icp2p has several runs with one seed")
}

func TestWhatTheLinksMakeImpossibleFailsTheRun(t *testing.T) {
	const detour = `network.matrix=[["0ms","10ms","90ms"], ["10ms","0ms","10ms"], ["90ms","10ms","0ms"]]`
	silent := fixture.EachEvent(func(_ int, _ float64, e *journal.Event) {
		if e.Node != nil {
			e.Node.WireBytes = 0
		}
	})
	unsure := fixture.EachEvent(func(_ int, _ float64, e *journal.Event) {
		if e.Clock != nil {
			e.Clock.Error = 10 * ms
		}
	})
	for name, c := range map[string]struct {
		run  fixture.Run
		want string
	}{
		"too soon":       {fixture.Run{Spec: fixture.Small(t), Delay: constant(1400 * time.Microsecond)}, "120 deliveries were faster than the links allow"},
		"no bytes":       {fixture.Run{Spec: fixture.Small(t), Events: silent}, "the traffic bypassed the shaper, which saw 0 B while 120 kB of payload arrived"},
		"too large":      {fixture.Run{Spec: fixture.Small(t, "workload.size=1MB", "network.bandwidth=50Mbit")}, "in 50.0 ms and needs 189 ms"},
		"thin downlink":  {fixture.Run{Spec: fixture.Small(t, "workload.size=1MB", `node_classes=[{nodes=[2], downlink="50Mbit"}]`)}, "30 deliveries"},
		"by a detour":    {fixture.Run{Spec: fixture.Small(t, "nodes=3", detour), Delay: constant(20 * ms)}, ""},
		"despite detour": {fixture.Run{Spec: fixture.Small(t, "nodes=3", detour), Delay: constant(10 * ms)}, "20 deliveries"},
		"by jitter":      {fixture.Run{Spec: fixture.Small(t, "network.jitter=20ms"), Delay: constant(30 * ms)}, ""},
		"by the clocks":  {fixture.Run{Spec: fixture.Small(t), Delay: constant(30 * ms), Events: unsure}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			results := analyze(t, c.run.Write(t, t.TempDir()))
			if c.want == "" {
				fixture.Check(t, results.Err())
				return
			}
			wantError(t, results.Err(), c.want)
			equal(t, "status", results.Runs[0].Status, "failed")
		})
	}
}

func TestTheTableShowsWhatArrivedBeforeItsAbort(t *testing.T) {
	// Of each sender's 10 messages, the first 8 are aborted. Node 1 gets none of
	// those and node 2 gets them late: 24 of 120 deliveries each.
	out := t.TempDir()
	fixture.Run{Spec: fixture.Small(t, "workload.lifetime=2s", "workload.phase=0.5"), Delay: func(send scenario.Send, _, to int) time.Duration {
		if send.AbortAt > 0 && (to == 1 || to == 2) {
			return []time.Duration{1: fixture.Lost, 2: 2100 * ms}[to]
		}
		return 50 * ms
	}}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Err())
	got := words(table(t, results))
	mentions(t, got, "backend before abort delivered if not aborted missing")
	mentions(t, got, "icp2p 60.0% 100% 0")
	mentions(t, got, "an abort prevented, which are neither owed nor in any percentile: 24 for icp2p")
}

func TestTheTableShowsWhatWasRefused(t *testing.T) {
	refuse := func(_, _ int, records []journal.Record) (kept []journal.Record) {
		for _, r := range records {
			if r.Seq >= 5 && r.Kind == journal.Accepted {
				r.Kind = journal.Refused
			}
			if r.Seq < 5 || r.Kind != journal.Delivered {
				kept = append(kept, r)
			}
		}
		return kept
	}
	got := words(table(t, analyze(t, fixture.Run{Spec: fixture.Small(t), Records: refuse}.Write(t, t.TempDir()))))
	mentions(t, got, "backend refused delivered")
	mentions(t, got, "icp2p 50.0% 100%")
}

func TestAStoppedHostBlamesNobody(t *testing.T) {
	stall := func(d time.Duration) func(int, []journal.Event) []journal.Event {
		return func(_ int, events []journal.Event) []journal.Event {
			return append(events, journal.Event{Time: fixture.Start.Add(14 * time.Second), Stall: d})
		}
	}
	loseOne := rewrite(1, journal.Delivered, 0, 9, drop)
	corruptOne := rewrite(1, journal.Delivered, 0, 9, func(r journal.Record) []journal.Record {
		r.Kind = journal.Corrupt
		return []journal.Record{r}
	})
	for name, c := range map[string]struct {
		run        fixture.Run
		status     string
		violations int
	}{
		"long, with a loss":       {fixture.Run{Events: stall(25 * time.Second), Records: loseOne}, "disturbed", 0},
		"long, without":           {fixture.Run{Events: stall(25 * time.Second)}, "disturbed", 0},
		"short, with a loss":      {fixture.Run{Events: stall(2 * time.Second), Records: loseOne}, "disturbed", 0},
		"short, without":          {fixture.Run{Events: stall(2 * time.Second)}, "ok", 0},
		"no excuse for a forgery": {fixture.Run{Events: stall(25 * time.Second), Records: corruptOne}, "disturbed", 1},
		"none":                    {fixture.Run{Records: loseOne}, "violated", 1},
	} {
		t.Run(name, func(t *testing.T) {
			c.run.Spec = fixture.Small(t)
			results := analyze(t, c.run.Write(t, t.TempDir()))
			r := results.Runs[0]
			equal(t, "status", string(r.Status), c.status)
			equal(t, "violations", len(r.Violations), c.violations)
			equal(t, "briefly", r.BrieflyDisturbed(), name == "short, with a loss")
			equal(t, "saturated", r.HostSaturated, c.run.Events != nil)
			if c.status == "disturbed" && c.violations == 0 {
				wantError(t, results.Err(), "seed 0 was disturbed: nodes 0-3 stood still")
				mentions(t, table(t, results), "icp2p* (disturbed)")
				mentions(t, table(t, results), "Some runs were disturbed by their host")
			}
		})
	}
}

func TestAPercentileOnTooFewMessagesIsMarked(t *testing.T) {
	for set, want := range map[string]string{
		"nodes=40 duration=3s":  "100% 0 50.0 ms† 50.0 ms† ",
		"nodes=4 duration=20s":  "100% 0 50.0 ms 50.0 ms† ",
		"nodes=10 duration=20s": "100% 0 50.0 ms 50.0 ms ",
	} {
		spec := fixture.Small(t, append(strings.Fields(set), "workload.rotate=true")...)
		got := words(table(t, analyze(t, fixture.Run{Spec: spec}.Write(t, t.TempDir()))))
		mentions(t, got, want)
		equal(t, set+": the mark is explained", strings.Contains(got, "too few messages"), strings.Contains(want, "†"))
	}
}

func TestOurOwnChecksReproduceNothing(t *testing.T) {
	out := t.TempDir()
	for _, name := range []string{"dos", scenario.DoSBaseline} {
		fixture.Run{Spec: builtin(t, name, scenario.Quick)}.Write(t, out)
	}
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))
	for text, heading := range map[string]string{table(t, results): "Our own checks", read(t, out, journal.ReportFile): "<h2>Our own checks"} {
		papers, ours, _ := strings.Cut(strings.ToLower(text), strings.ToLower(heading))
		equal(t, "the check among the paper's claims", strings.Contains(papers, "does not slow"), false)
		mentions(t, ours, "does not slow")
		mentions(t, ours, "passed")
		equal(t, "our verdicts that reproduce", strings.Count(ours, "reproduced"), 0)
	}
}

func TestDescriptionsCoverWhatRan(t *testing.T) {
	const matrix = `network.matrix=[["0ms","10ms","10ms","300ms"], ["10ms","0ms","10ms","300ms"], ["10ms","10ms","0ms","300ms"], ["300ms","300ms","300ms","0ms"]]`
	for want, set := range map[string][]string{
		"node; 10 ms each way\n":                      {"nodes=3", matrix},
		"; 10 ms to 300 ms each way\n":                {"nodes=4", matrix},
		"each way; 1 of the nodes with 1Gbit/s\n":     {`node_classes=[{share=0.3, bandwidth="1Gbit"}, {share=0.01, bandwidth="1Mbit"}]`},
		"each way; 4 of the nodes with 1Gbit/s\n":     {"network.bandwidth=1Mbit", `node_classes=[{share=1.0, bandwidth="1Gbit"}]`},
		"1% packet loss in bursts of 5\n":             {"network.loss=1%", "network.loss_burst=5"},
		"1 kB to 2 kB at 1/s from each of nodes 0-1,": {"workload.size_to=2kB", "workload.senders=0,1", "workload.arrivals=poisson"},
		// One sender's 1 kB a second reaches three nodes.
		"1.00 kB/s       3.00 kB/s": {"workload.senders=0"},
	} {
		mentions(t, table(t, analyze(t, fixture.Run{Spec: fixture.Small(t, set...)}.Write(t, t.TempDir()))), want)
	}
}

func TestGoodputThatCountsABacklogSaysSo(t *testing.T) {
	for delay, want := range map[time.Duration]bool{50 * ms: false, 4 * time.Second: true} {
		r := measure(t, fixture.Run{Spec: fixture.Small(t), Delay: constant(delay)})
		equal(t, fmt.Sprint("a note with ", delay), strings.Contains(strings.Join(r.Notes, ""), "only after production: 40.0%"), want)
	}
}

func TestAWarmUpIsOwedButNotTimed(t *testing.T) {
	cold := func(send scenario.Send, _, to int) time.Duration {
		switch {
		case send.At >= 3*time.Second:
			return 50 * ms
		case to == 0 && send.Seq == 0:
			return fixture.Lost
		}
		return time.Second
	}
	r := measure(t, fixture.Run{Spec: fixture.Small(t, "workload.warmup=3s"), Delay: cold})
	c := r.Classes[0]
	for _, longest := range []float64{float64(r.Latency.Max), float64(c.ToQuorum.Max), float64(c.ToAll.Max), float64(c.Breakdown[0].Latency.Max)} {
		near(t, "longest latency", longest, 50)
	}
	equal(t, "messages timed, pairs owed and delivered", [3]int64{c.Timed, c.Owed, c.Delivered}, [3]int64{28, 120, 117})
	equal(t, "status", r.Status, "violated")
}

func TestNodesThatSharedHostsUnevenlyAreNoted(t *testing.T) {
	for last, uneven := range map[string]bool{"a": true, "b": false} {
		results := analyze(t, fixture.Run{Spec: fixture.Small(t), Hosts: map[int]string{0: "a", 1: "a", 2: "b", 3: last}}.Write(t, t.TempDir()))
		equal(t, "the last node's host", results.Runs[0].PerNode[3].Host, last)
		equal(t, "the mark", results.Runs[0].Host.Uneven, uneven)
		equal(t, "the note", strings.Contains(table(t, results), "shared their hosts unevenly: 1 to 3 on each of 2"), uneven)
	}
}
