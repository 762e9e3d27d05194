package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

func TestThePageFollowsItsFolder(t *testing.T) {
	docs := t.TempDir()
	fixture.Check(t, journal.WriteFile(filepath.Join(docs, "figures", "drawn-elsewhere.svg"), nil))
	expect := func(figures []string, phrases ...string) {
		t.Helper()
		page, err := os.ReadFile(filepath.Join(docs, "results.md"))
		fixture.Check(t, err)
		for _, phrase := range phrases {
			if !strings.Contains(string(page), phrase) {
				t.Errorf("want %q in:\n%s", phrase, page)
			}
		}
		if got, _ := fs.Glob(os.DirFS(filepath.Join(docs, "figures")), "*"); !slices.Equal(got, figures) {
			t.Errorf("the figures are %q, want %q", got, figures)
		}
	}

	out := t.TempDir()
	crash, err := scenario.Builtin("crash", scenario.Options{Scale: scenario.Quick, Set: []string{"nodes=4"}})
	fixture.Check(t, err)
	fixture.Run{Spec: crash, Command: []string{"slotcast", "reproduce"}}.Write(t, out)
	fixture.Run{Spec: crash, Backend: scenario.GossipSub, Recovery: fixture.Lost}.Write(t, out)
	fixture.Check(t, write(t.Context(), out, docs))
	expect([]string{"crash.catch-up.svg", "crash.missing.svg", "drawn-elsewhere.svg"},
		"**reproduced**", "(figures/crash.catch-up.svg)", "- In the paper: 31 nodes", "`slotcast reproduce`")

	out = t.TempDir()
	fixture.Run{Spec: fixture.Small(t), Failure: &journal.Failure{Cause: "<b>|[x]"}}.Write(t, out)
	if write(t.Context(), out, docs) == nil {
		t.Error("a failed run passed for a success")
	}
	expect([]string{"drawn-elsewhere.svg", "small.latency.svg"}, `failed: \<b\>\|\[x\]`)
}
