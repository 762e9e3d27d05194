package bench

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// A refuser is a runner that notes each job and starts none.
type refuser struct{ jobs []runner.Job }

var errRefused = errors.New("no *room* | here")

func (*refuser) Name() string                          { return "local" }
func (*refuser) Run(context.Context, runner.Job) error { return errRefused }
func (*refuser) Close() error                          { return nil }

func (r *refuser) Check(job runner.Job) error {
	r.jobs = append(r.jobs, job)
	return errRefused
}

func refused(t *testing.T, options Options) (*Results, []runner.Job) {
	t.Helper()
	r := &refuser{}
	options.Runner, options.Out = r, t.TempDir()
	results, err := Run(t.Context(), options)
	if !errors.Is(err, errRefused) {
		t.Fatalf("Run = %v, want the runner's refusal", err)
	}
	return results, r.jobs
}

func TestEveryScenarioIsValidAndFailedRunsMeetNoTarget(t *testing.T) {
	results, jobs := refused(t, Options{Rows: RowNames()[:8], Repeat: 1, AllBackends: true})
	// Bulk, small with and without aborts, light, large with adverts, mixed, stalled or not, four sizes, idle.
	all := len(scenario.Backends())
	if want := all + (all + 1) + all + (all + 1) + all + 2*all + 4*all + all; len(jobs) != want {
		t.Errorf("%d jobs reached the runner, want %d: %v", len(jobs), want, results.Rows[0].Notes)
	}
	for _, row := range results.Rows {
		for _, target := range row.Targets {
			if target.Verdict != NotMeasured {
				t.Errorf("%s: %+v, want it not measured", row.Name, target)
			}
		}
	}
}

func TestBackendsTakeTurnsWithPairedSeeds(t *testing.T) {
	_, jobs := refused(t, Options{Rows: []string{"bulk"}, Repeat: 2})
	if len(jobs) != 10 || jobs[5].Backend != jobs[1].Backend || jobs[9].Backend != jobs[0].Backend || jobs[4].Seed != 1 || jobs[5].Seed != 2 {
		t.Errorf("jobs = %v, want 5 with each seed, the second time starting one later", jobs)
	}
}

func TestTargetsCompareMedians(t *testing.T) {
	row := &Row{}
	for backend, samples := range map[scenario.Backend][]float64{
		scenario.ICP2P: {900, 10, 11}, scenario.QUICFloor: {9, 11}, scenario.GossipSubDirect: {11},
	} {
		for _, sample := range samples {
			row.record(string(backend), cpuPerByte.metric, sample, backend == scenario.GossipSubDirect)
		}
	}
	got := bulkRow.targets(row)
	if got[0].Value != 1.1 || got[0].Verdict != Met || got[0].Saturated ||
		got[1].Value != 1 || got[1].Verdict != Missed || !got[1].Saturated {
		t.Errorf("targets = %+v, want 1.1 met, and 1 missed on a saturated host", got)
	}
}

func TestBestGossipSubNeedsEveryProfile(t *testing.T) {
	row := &Row{}
	row.record(direct, heldRate, 300, false)
	row.record(string(scenario.GossipSubTuned), heldRate, 500, false)
	if best := row.bestGossipSub(heldRate, math.Max).number; !math.IsNaN(best) {
		t.Errorf("best of two profiles = %v, want NaN", best)
	}
	row.record(string(scenario.GossipSub), heldRate, 100, false)
	if most, least := row.bestGossipSub(heldRate, math.Max), row.bestGossipSub(heldRate, math.Min); most.number != 500 || least.number != 100 {
		t.Errorf("best = %v and %v, want 500 and 100", most, least)
	}
}

func TestHighestHeldRate(t *testing.T) {
	const fine = `{"rate": 100, "to_seconds": 1, "received": 1200, "latency_ms": {"p90": 5}}`
	for last, want := range map[string]float64{
		`"owed": 2400, "delivered": 2400, "received": 2400, "latency_ms": {"p90": 5}`:   200,
		`"received": 2399, "withdrawn": 1, "latency_ms": {"p90": 5}`:                    100,
		`"owed": 2400, "delivered": 2399, "received": 2399, "latency_ms": {"p90": 5}`:   100,
		`"owed": 2400, "delivered": 2400, "received": 2400, "latency_ms": {"p90": 300}`: 100,
		`"owed": 1500, "delivered": 1500, "received": 1500, "latency_ms": {"p90": 5}`:   100,
	} {
		var run analysis.Run
		if err := json.Unmarshal([]byte(`{"nodes": 4, "intervals": [`+fine+`, {"rate": 200, "from_seconds": 1, "to_seconds": 2, `+last+`}]}`), &run); err != nil {
			t.Fatal(err)
		}
		if rate, atTop := highestHeld(&run); rate != want || atTop != (want == 200) {
			t.Errorf("%s: held %v, at the top %v, want %v", last, rate, atTop, want)
		}
	}
}

func TestRowsInProcessMeasureSomething(t *testing.T) {
	s := &session{Options: Options{Out: t.TempDir()}, row: &Row{}}
	if err := errors.Join(s.measureTable(t.Context(), tableBatch, 2*tableBatch), s.measureDisk(t.Context(), manyCallers, 300)); err != nil {
		t.Fatal(err)
	}
	if sent, least := s.row.value(withSlots(tableBatch), reconnectBytes).number*1e3, float64(tableBatch*32); !(sent > least) {
		t.Errorf("a reconnect sent %v bytes, want at least an ID for each slot", sent)
	}
	for _, subject := range []string{ours, bareFile} {
		if rate := s.row.value(subject, additions).number; !(rate > 0) {
			t.Errorf("%s made %v additions a second", subject, rate)
		}
	}
	if left, _ := os.ReadDir(s.Out); len(left) != 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestFilesKeepTextAsTextAndInfinityAsNull(t *testing.T) {
	results, _ := refused(t, Options{Rows: []string{"mixed"}, Repeat: 1})
	results.Rows[0].record(ours, smallP99.metric, math.Inf(1), true)
	dir := t.TempDir()
	if err := results.Save(dir); err != nil {
		t.Fatal(err)
	}
	for file, wants := range map[string][]string{
		MarkdownFile: {`no \*room\* \| here no`, "| icp2p | infinite† |", "| not measured |", "was saturated"},
		JSONFile:     {`"format": 1`, `"median": null`},
	} {
		data, _ := os.ReadFile(filepath.Join(dir, file))
		for _, want := range wants {
			if !strings.Contains(string(data), want) {
				t.Errorf("%s lacks %q:\n%s", file, want, data)
			}
		}
	}
	for want, options := range map[string]Options{
		"is not empty":      {Repeat: 1, Out: dir},
		"not a directory":   {Repeat: 1, Out: filepath.Join(dir, JSONFile)},
		`unknown row "bux"`: {Repeat: 1, Rows: []string{"bux"}},
		"repeats is 0":      {},
	} {
		if _, err := Run(t.Context(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Run = %v, want an error with %q", err, want)
		}
	}
}
