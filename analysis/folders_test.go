package analysis_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

func editFile(path string, edit func([]byte) []byte) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, edit(data), 0o600)
}

func TestADamagedFolderIsNeverASuccess(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(node string) error
		want   string
	}{
		"no folder":         {os.RemoveAll, "node 1: no folder"},
		"no journal":        {func(node string) error { return os.Remove(journal.MessagesPath(node, 0)) }, "node 1: node-0.journal is missing"},
		"no second journal": {func(node string) error { return os.Remove(journal.MessagesPath(node, 1)) }, "node 1: node-1.journal is missing"},
		"no events":         {func(node string) error { return os.Remove(filepath.Join(node, "instance.events")) }, "node 1: production never started"},
		"no description":    {func(node string) error { return os.Remove(filepath.Join(node, "instance.json")) }, "has a journal but no instance.json"},
		"two folders":       {func(node string) error { return os.CopyFS(node+"-copy", os.DirFS(node)) }, "node 1: two folders"},
		"empty journal":     {func(node string) error { return os.Truncate(journal.MessagesPath(node, 1), 0) }, "node 1: the last journal was never closed"},
		"truncated journal": {func(node string) error { return os.Truncate(journal.MessagesPath(node, 0), 100) }, "node-0.journal: truncated at byte 100"},
		"flipped bit": {func(node string) error {
			return editFile(journal.MessagesPath(node, 0), func(b []byte) []byte { b[70] ^= 1; return b })
		}, "node-0.journal: damaged at byte 64"},
		"foreign journal": {func(node string) error {
			return os.WriteFile(journal.MessagesPath(node, 0), []byte("dear diary"), 0o600)
		}, "not a file that slotcast wrote"},
		"another's journal": {func(node string) error {
			return editFile(journal.MessagesPath(node, 0), func([]byte) []byte {
				other, _ := os.ReadFile(journal.MessagesPath(fixture.NodeDir(filepath.Dir(node), 2), 0))
				return other
			})
		}, "it is the journal of node 2"},
	} {
		t.Run(name, func(t *testing.T) {
			// GossipSub promises no delivery, so only the damage can fail it.
			dir := fixture.Run{Spec: fixture.Small(t, crashOfNode1), Backend: scenario.GossipSub}.Write(t, t.TempDir())
			fixture.Check(t, c.damage(fixture.NodeDir(dir, 1)))
			results := analyze(t, dir)
			wantError(t, results.Err(), c.want)
			equal(t, "status", results.Runs[0].Status, "failed")
			equal(t, "violations", strings.Join(results.Runs[0].Violations, "; "), "")
		})
	}
}

func stopAt(seconds time.Duration, failure *journal.Failure) func(int, []journal.Event) []journal.Event {
	return func(_ int, events []journal.Event) []journal.Event {
		at := fixture.Start.Add(seconds * time.Second)
		return append(slices.DeleteFunc(events, func(e journal.Event) bool { return e.Time.After(at) }), journal.Event{Time: at, Failure: failure})
	}
}

func TestAnUnfinishedRunIsReportedButNoSuccess(t *testing.T) {
	ctrlC := &journal.Failure{Cause: "told to stop", Interrupted: true}
	noFaults := fixture.EachEvent(func(_ int, _ float64, e *journal.Event) { e.Fault = nil })
	for name, c := range map[string]struct {
		run          fixture.Run
		status, want string
	}{
		"nothing delivered": {fixture.Run{Backend: scenario.GossipSub, Delay: constant(fixture.Lost)}, "failed", "nothing was delivered"},
		"interrupted":       {fixture.Run{Failure: ctrlC, Events: stopAt(4, nil), Recovery: fixture.Lost}, "interrupted", "was interrupted: told to stop"},
		"interrupted alone": {fixture.Run{Loose: true, Events: stopAt(4, ctrlC)}, "interrupted", "nodes 0-3: told to stop"},
		"killed":            {fixture.Run{Loose: true, Events: stopAt(4, nil)}, "failed", "the records stop before the end of the drain"},
		"never started":     {fixture.Run{Events: stopAt(-1, &journal.Failure{Cause: "no route"})}, "failed", "nodes 0-3: no route"},
		"fault skipped":     {fixture.Run{Events: noFaults}, "failed", "node 1: a scheduled fault never took place"},
	} {
		t.Run(name, func(t *testing.T) {
			out := t.TempDir()
			c.run.Spec = fixture.Small(t, crashOfNode1)
			c.run.Write(t, out)
			results := analyze(t, out)
			wantError(t, results.Err(), c.want)
			equal(t, "status", string(results.Runs[0].Status), c.status)
			equal(t, "violations", len(results.Runs[0].Violations), 0)
			mentions(t, table(t, results), "(incomplete)")
			if name == "interrupted" || name == "never started" {
				fixture.Check(t, results.Write(out))
				mentions(t, read(t, out, journal.ReportFile), c.want)
			}
		})
	}
}

func TestARunWithoutInstancesIsReported(t *testing.T) {
	out := t.TempDir()
	fixture.Check(t, journal.BeginRun(out, journal.Run{Backend: "icp2p"}, fixture.Small(t, crashOfNode1).TOML()))
	results := analyze(t, out)
	wantError(t, results.Err(), "the runner never recorded the end of the run")
	fixture.Check(t, results.Write(out))
}

func TestNewerFilesAreRefused(t *testing.T) {
	newerJSON := func(b []byte) []byte {
		return []byte(strings.NewReplacer(`"format": 1`, `"format": 2`, `"format":1`, `"format":2`).Replace(string(b)))
	}
	for file, edit := range map[string]func([]byte) []byte{
		"../run.json": newerJSON, "instance.json": newerJSON, "instance.events": newerJSON,
		"node-0.journal": func(b []byte) []byte { b[8]++; return b },
	} {
		dir := fixture.Run{Spec: fixture.Small(t)}.Write(t, t.TempDir())
		fixture.Check(t, editFile(filepath.Join(fixture.NodeDir(dir, 2), file), edit))
		_, err := analysis.Analyze(t.Context(), dir)
		wantError(t, err, filepath.Base(file)+": written by a newer slotcast (format 2")
	}
}

func TestFoldersWithoutRuns(t *testing.T) {
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent")} {
		if _, err := analysis.Analyze(t.Context(), dir); !errors.Is(err, analysis.ErrNoRuns) {
			t.Errorf("%s gave %v", dir, err)
		}
	}
}

func TestAnUnreadableRunDoesNotHideTheOthers(t *testing.T) {
	out := t.TempDir()
	fixture.Run{Spec: fixture.Small(t)}.Write(t, out)
	dir := fixture.Run{Spec: fixture.Small(t), Seed: 1}.Write(t, out)
	fixture.Check(t, os.Remove(filepath.Join(dir, journal.ScenarioFile)))
	results := analyze(t, out)
	equal(t, "runs", len(results.Runs), 1)
	wantError(t, results.Err(), journal.ScenarioFile)
}

func TestInstanceFoldersMayLieAnywhere(t *testing.T) {
	out, elsewhere := t.TempDir(), t.TempDir()
	for _, backend := range []scenario.Backend{scenario.GossipSub, scenario.ICP2P} {
		dir := fixture.Run{Spec: fixture.Small(t), Backend: backend, Loose: true}.Write(t, out)
		fixture.Check(t, os.Rename(fixture.NodeDir(dir, 2), filepath.Join(elsewhere, string(backend))))
	}
	results := analyze(t, out, elsewhere, out)
	fixture.Check(t, results.Err())
	equal(t, "runs", len(results.Runs), 2)
	equal(t, "first backend", results.Runs[0].Backend, scenario.ICP2P)
}

func TestAnalysisStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := analysis.Analyze(ctx, fixture.Run{Spec: fixture.Small(t)}.Write(t, t.TempDir())); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// FuzzRecords adds one record with a sound checksum and senseless fields.
func FuzzRecords(f *testing.F) {
	const far = 1<<63 - 1
	f.Add(uint8(0), int64(far), uint16(0), uint64(10), uint32(1000), uint8(0))
	f.Add(uint8(0), int64(-far), uint16(0), uint64(far), uint32(0), uint8(9))
	f.Add(uint8(4), int64(far), uint16(2), uint64(0), uint32(1000), uint8(0))
	f.Add(uint8(4), int64(-far), uint16(2), uint64(0), uint32(1000), uint8(0))
	f.Add(uint8(3), int64(0), uint16(0), uint64(3), uint32(0), uint8(0))
	f.Fuzz(func(t *testing.T, kind uint8, at int64, sender uint16, seq uint64, size uint32, class uint8) {
		extra := journal.Record{Kind: journal.Offered + journal.Kind(kind%6), Time: at, Sender: int(sender), Seq: seq, Size: int(size), Class: class}
		r := measure(t, fixture.Run{Spec: fixture.Small(t, crashOfNode1), Records: func(node, _ int, records []journal.Record) []journal.Record {
			if node == 0 {
				return slices.Insert(records, 0, extra)
			}
			return records
		}})
		if r.Delivered > r.Owed || r.Delivered > r.Received {
			t.Errorf("delivered %d, owed %d, received %d", r.Delivered, r.Owed, r.Received)
		}
	})
}
