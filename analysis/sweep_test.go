package analysis_test

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// point returns the nth scenario of a sweep.
func point(t *testing.T, n int, key, value string, set ...string) *scenario.Scenario {
	s := fixture.Small(t, set...)
	s.Name, s.Sweep = fmt.Sprint("small-", n), &scenario.Sweep{Of: "small", Key: key, Value: value}
	return s
}

func TestASweepIsPlottedAgainstItsKey(t *testing.T) {
	out := t.TempDir()
	loseAThird := func(_ scenario.Send, from, to int) time.Duration {
		if to == (from+1)%4 {
			return fixture.Lost
		}
		return 70 * ms
	}
	for n, size := range []string{"1MB", "1000"} {
		spec := point(t, n, "workload.size", size, "workload.size="+size)
		for seed, delay := range []time.Duration{50 * ms, 52 * ms, 54 * ms} {
			fixture.Run{Spec: spec, Seed: uint64(seed), Virtual: true, Delay: constant(delay)}.Write(t, out)
			fixture.Run{Spec: spec, Seed: uint64(seed), Virtual: true, Delay: loseAThird, Backend: scenario.GossipSub}.Write(t, out)
		}
	}
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))

	got := words(table(t, results))
	equal(t, "tables", strings.Count(got, "p50"), 1)
	equal(t, "notes on repeats", strings.Count(got, "confidence intervals"), 1)
	mentions(t, got, "small by workload.size. At workload.size = 1000: ")
	mentions(t, got, "limit 1000 icp2p 100% 52.0±5.0 ms 52.0±5.0 ms 50.0 ms")
	mentions(t, got, "1MB gossipsub 66.7% 70.0±0.0 ms never")

	figure := func(name string) string { return read(t, out, "figures", "small-by-workload_size."+name) }
	mentions(t, figure("latency.csv"), `,icp2p,"workload.size (kB, logarithmic)",1000,median (ms),52,4.968275`)
	mentions(t, figure("latency.csv"), `,gossipsub,"workload.size (kB, logarithmic)",1,p99 (ms),never,`)
	mentions(t, figure("latency.svg"), ">never</text>")
	mentions(t, figure("latency.svg"), "Measured in virtual time.")
	mentions(t, figure("delivery.csv"), ",1,delivered (%),66.66667,0")
	mentions(t, figure("wire.csv"), ",1,ratio to payload,5,0")

	_, page, _ := strings.Cut(read(t, out, journal.ReportFile), "<section ")
	equal(t, "the sweep leads", strings.HasPrefix(page, `id="run-small-by-workload_size"`), true)
	mentions(t, words(read(t, out, journal.SummaryFile)), `"sweep": { "of": "small", "key": "workload.size", "value": "1MB" }`)
}

func TestASweepsWordsStayTextAndAFailedPointIsAGap(t *testing.T) {
	out := t.TempDir()
	fixture.Run{Spec: point(t, 1, "=<script>", "@<b>&Ж")}.Write(t, out)
	fixture.Run{Spec: point(t, 2, "=<script>", "=1+1"), Failure: &journal.Failure{Cause: "broke"}}.Write(t, out)
	fixture.Check(t, analyze(t, out).Write(out))
	page := read(t, out, journal.ReportFile)
	equal(t, "markup in the page", strings.Count(page, "<script")+strings.Count(page, "<b>"), 0)
	svg := read(t, out, "figures", "small-by-__script_.delivery.svg")
	fixture.Check(t, xml.Unmarshal([]byte(svg), new(struct{})))
	mentions(t, svg, "@&lt;b&gt;&amp;Ж")
	mentions(t, read(t, out, "figures", "small-by-__script_.delivery.csv"),
		",icp2p,'=<script>,'@<b>&Ж,delivered (%),100,,icp2p,real\n,icp2p,'=<script>,'=1+1,delivered (%),,,icp2p,real\n")
}

func TestSweepsOfSeveralCommands(t *testing.T) {
	sweep := func(size string, groups ...string) string {
		out := t.TempDir()
		for n, nodes := range groups {
			fixture.Run{Spec: point(t, n, "nodes", nodes, "nodes="+nodes, "workload.size="+size), Command: append(groups, size)}.Write(t, out)
		}
		return out
	}
	first := sweep("1kB", "2", "3")
	overlapping := table(t, analyze(t, first, sweep("2kB", "3", "4")))
	equal(t, "sweeps that share a value", strings.Count(overlapping, "small by nodes"), 2)
	extended := table(t, analyze(t, first, sweep("1kB", "4", "5")))
	equal(t, "sweeps that extend each other", strings.Count(extended, "small by nodes"), 1)
	mentions(t, extended, "may differ in more than nodes")
}

func TestNoClaimIsJudgedOnAPointOfASweep(t *testing.T) {
	spec := builtin(t, "latency", scenario.Quick, "nodes=3", `sweep={of="latency", key="nodes", value="3"}`)
	got := table(t, analyze(t, fixture.Run{Spec: spec}.Write(t, t.TempDir())))
	mentions(t, got, "latency: 3 nodes")
	equal(t, "claims", strings.Count(got, "claims"), 0)
}
