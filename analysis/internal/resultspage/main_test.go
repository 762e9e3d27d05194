package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/analysis/internal/report"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// folder has a crash from which GossipSub recovers as given, and a flood.
func folder(t *testing.T, scale scenario.Scale, virtual bool, recovery time.Duration) string {
	out := t.TempDir()
	crash := fixture.Small(t, "name=crash", "duration=35s", `faults=[{kind="crash", nodes=[1], at="1s", for="30s"}]`)
	dos := fixture.Small(t, "name=dos", "pool.unbounded=[1]", "pool.slots=100", `attackers=[{kind="flood", nodes=[3], victims=[0, 1]}]`)
	crash.Scale, dos.Scale = scale, scale
	fixture.Run{Spec: crash, Virtual: virtual, Recovery: time.Second, Command: []string{"slotcast", "reproduce"}}.Write(t, out)
	fixture.Run{Spec: crash, Virtual: virtual, Recovery: recovery, Backend: scenario.GossipSub}.Write(t, out)
	fixture.Run{Spec: dos, Virtual: virtual}.Write(t, out)
	return out
}

func expect(t *testing.T, docs string, figures []string, phrases ...string) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(docs, "results.md"))
	fixture.Check(t, err)
	for _, phrase := range phrases {
		if !strings.Contains(string(page), phrase) {
			t.Errorf("want %q in:\n%s", phrase, page)
		}
	}
	if got, _ := fs.Glob(os.DirFS(filepath.Join(docs, "figures")), "*/*"); !slices.Equal(got, figures) {
		t.Errorf("the figures are %q, want %q", got, figures)
	}
}

func TestEachPartIsReplacedAlone(t *testing.T) {
	docs := t.TempDir()
	fixture.Check(t, journal.WriteFile(filepath.Join(docs, "figures", "by-hand", "drawing.svg"), nil))
	const (
		crashInRealTime    = "within 0 ms of their restart. | **not reproduced** | not testable | real |"
		crashInVirtualTime = "GossipSub with its defaults never recovered all that the crashed nodes had missed. | **reproduced** | not testable | virtual |"
		floodInRealTime    = "changed by +0% and +0%. | **not reproduced** | **not reproduced** | real |"
	)
	inRealTime := []string{"by-hand/drawing.svg", "real-time/crash.catch-up.svg", "real-time/dos.victims.svg"}
	fixture.Check(t, write(t.Context(), docs, "real-time", folder(t, scenario.Laptop, false, 0)))
	expect(t, docs, inRealTime, crashInRealTime, floodInRealTime, "\n## crash\n", "In the paper: 31 nodes", "`slotcast reproduce`",
		"has not been run. `make figures-virtual`", "| backend (real time) |", "| CPU, all nodes | memory, largest node |")

	fixture.Check(t, write(t.Context(), docs, "virtual", folder(t, scenario.Virtual, true, fixture.Lost)))
	inBoth := append(inRealTime, "virtual/crash.catch-up.svg", "virtual/dos.latency.svg")
	expect(t, docs, inBoth, crashInVirtualTime, floodInRealTime, "| backend (virtual time) |", "| CPU, all nodes | memory, largest node |",
		"In real time, [Catching up after a crash](#crash) is not reproduced against gossipsub")

	fixture.Check(t, os.Remove(filepath.Join(docs, "results", "virtual.json")))
	fixture.Check(t, report.WriteResults(docs))
	expect(t, docs, inRealTime, crashInRealTime)
}

func TestThePageOpensWithThePapersFigures(t *testing.T) {
	docs, out := t.TempDir(), folder(t, scenario.Figures, false, fixture.Lost)
	if err := write(t.Context(), docs, "paper", out); err == nil || !strings.Contains(err.Error(), "do not allow number 5 and 6") {
		t.Errorf("with two of the four figures, the error is %v", err)
	}
	for _, name := range []string{"latency", "bad-links"} {
		s := fixture.Small(t, "name="+name)
		s.Scale = scenario.Figures
		fixture.Run{Spec: s, Virtual: true}.Write(t, out)
	}
	fixture.Check(t, write(t.Context(), docs, "paper", out))
	var files []string
	for _, number := range "5678" {
		for _, suffix := range []string{".csv", ".svg"} {
			files = append(files, "paper/figure-"+string(number)+suffix)
		}
	}
	expect(t, docs, files, "in real time.\n\n## The paper's figures\n", "](figures/paper/figure-8.svg)",
		"That is reproduced against GossipSub's defaults, and not testable", "| In virtual time: 4 nodes, 1 kB at 1/s")

	fixture.Check(t, os.Remove(filepath.Join(docs, "results", "paper.json")))
	fixture.Check(t, report.WriteResults(docs))
	expect(t, docs, nil, "`make figures-paper` runs it")
}

func TestAFailedRunIsShownAndFailsTheCommand(t *testing.T) {
	docs, out := t.TempDir(), t.TempDir()
	fixture.Run{Spec: fixture.Small(t), Failure: &journal.Failure{Cause: "<b>|[x]"}}.Write(t, out)
	if write(t.Context(), docs, "real-time", out) == nil {
		t.Error("a failed run passed for a success")
	}
	expect(t, docs, []string{"real-time/small.latency.svg"}, `failed: \<b\>\|\[x\]`)
}

func TestWhatDoesNotBelongIsRefused(t *testing.T) {
	docs, out := t.TempDir(), folder(t, scenario.Laptop, false, 0)
	fixture.Check(t, journal.WriteFile(filepath.Join(docs, "results", "virtual.json"), []byte(`{"format": 2}`)))
	for part, want := range map[string]string{
		"laptop":    "choose from paper, virtual, real-time",
		"virtual":   "crash ran in real time",
		"paper":     "did not run at the scale figures",
		"real-time": "virtual.json: it has format 2",
	} {
		if err := write(t.Context(), docs, part, out); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("as %s the error is %v, want %q", part, err, want)
		}
	}
	if written, _ := os.ReadDir(docs); len(written) != 1 {
		t.Errorf("something was written: %v", written)
	}
}

func TestATableWithFewerSeedsSaysSo(t *testing.T) {
	docs, out := t.TempDir(), t.TempDir()
	for name, seeds := range map[string]uint64{"once": 1, "twice": 2} {
		for seed := range seeds {
			fixture.Run{Spec: fixture.Small(t, "name="+name), Seed: 1 + seed}.Write(t, out)
		}
	}
	fixture.Check(t, write(t.Context(), docs, "real-time", out))
	expect(t, docs, []string{"real-time/once.latency.svg", "real-time/twice.latency.svg"}, "Means of 2 seeds", "This table is from 1 of the 2 seeds.")
}
