package analysis_test

import (
	"encoding/csv"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// experiment returns a small scenario that passes for a built-in one.
func experiment(t *testing.T, name string, set ...string) *scenario.Scenario {
	s := fixture.Small(t, append(set, "name="+name)...)
	s.Scale = scenario.Quick
	return s
}

func flood(t *testing.T) *scenario.Scenario {
	return experiment(t, "dos", "pool.unbounded=[1]", "pool.slots=100", `attackers=[{kind="flood", nodes=[2, 3], victims=[0, 1], rate=100}]`)
}

// seriesIn lists each panel and series of one of the paper's figures.
func seriesIn(t *testing.T, out, name string) string {
	rows, err := csv.NewReader(strings.NewReader(read(t, out, journal.PaperDir, name+".csv"))).ReadAll()
	fixture.Check(t, err)
	var names []string
	for _, row := range rows[1:] {
		names = append(names, strings.TrimSpace(row[0]+" "+row[1]))
	}
	return strings.Join(slices.Compact(names), "; ")
}

func TestThePapersFigures(t *testing.T) {
	out := t.TempDir()
	for _, s := range []*scenario.Scenario{
		experiment(t, "latency"),
		experiment(t, "bad-links", `faults=[{kind="outage", nodes=[1], at="3s", for="4s"}]`),
		experiment(t, "crash", crashOfNode1),
	} {
		for backend, recovery := range map[scenario.Backend]time.Duration{
			scenario.ICP2P: 100 * ms, scenario.ICP2PDirect: 400 * ms,
			scenario.GossipSub: fixture.Lost, scenario.GossipSubAuthors: fixture.Lost, scenario.GossipSubTuned: 2 * time.Second,
		} {
			fixture.Run{Spec: s, Backend: backend, Recovery: recovery, Virtual: true}.Write(t, out)
		}
	}
	fixture.Run{Spec: flood(t), Events: saturate}.Write(t, out)
	fixture.Run{Spec: flood(t), Backend: scenario.GossipSub}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))

	const faults = "; fault begins; fault ends"
	for name, want := range map[string]string{
		"figure-5": "icp2p-direct; gossipsub; gossipsub-authors",
		"figure-6": "icp2p-direct; gossipsub; gossipsub-authors" + faults,
		"figure-7": "(a) icp2p icp2p-direct; (b) GossipSub gossipsub; (b) GossipSub gossipsub-authors" + faults,
		"figure-8": "(a) memory bounded; (a) memory unbounded; (b) CPU bounded; (b) CPU unbounded",
	} {
		equal(t, name, seriesIn(t, out, name), want)
		mentions(t, read(t, out, journal.PaperDir, name+".pdf"), "/MediaBox [0 0 240.00 ")
		equal(t, "titles", strings.Count(read(t, out, journal.PaperDir, name+".svg"), "Figure"), 0)
	}
	mentions(t, read(t, out, journal.PaperDir, "figure-5.svg"), "Here: 4 nodes, 1 kB at 1/s each, for 10 s, in virtual time.")
	mentions(t, read(t, out, journal.PaperDir, "figure-5.svg"), "Paper: 52 nodes, 2 MB at 4/s each")
	mentions(t, read(t, out, journal.PaperDir, "figure-8.svg"), "The host was saturated")

	const verdict = "The paper finds that crashed nodes catch up quickly with icp2p, and never with GossipSub. " +
		"That is reproduced against both GossipSub's defaults and the authors' profile. " +
		"icp2p recovered all that the crashed nodes had missed within 400 ms of their restart. " +
		"GossipSub never recovered all that the crashed nodes had missed, both with its defaults and with the authors' profile. " +
		"Tuned, GossipSub did better than with its defaults: gossipsub-tuned recovered all that the crashed nodes had missed within 2.00 s of their restart."
	mentions(t, read(t, out, journal.PaperDir, "figure-7.txt"), verdict)
	mentions(t, table(t, results), verdict)
	equal(t, "a tuned profile that is no better", strings.Count(read(t, out, journal.PaperDir, "figure-5.txt"), "Tuned"), 0)
}

func TestOnlyThePapersFiguresThatTheRunsAllowAreDrawn(t *testing.T) {
	out, small := t.TempDir(), experiment(t, "latency")
	large := experiment(t, "latency", "nodes=5")
	large.Scale = scenario.Figures
	fixture.Run{Spec: small}.Write(t, out)
	fixture.Run{Spec: large, Seed: 1}.Write(t, out)
	fixture.Run{Spec: flood(t), Virtual: true}.Write(t, out)
	fixture.Run{Spec: fixture.Small(t, "name=crash", crashOfNode1)}.Write(t, out) // A user's own.
	fixture.Check(t, analyze(t, out).Write(out))

	drawn, err := fs.Glob(os.DirFS(out), "paper/*.svg")
	fixture.Check(t, err)
	equal(t, "figures", strings.Join(drawn, " "), "paper/figure-5.svg")
	mentions(t, read(t, out, journal.PaperDir, "figure-5.svg"), "Here: 5 nodes")
	mentions(t, read(t, out, journal.ReportFile), "do not allow Figures 6, 7 and 8.")
}
