package bench

import (
	"context"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/sim"
)

func TestMain(m *testing.M) {
	instance.Dispatch()
	os.Exit(m.Run())
}

func TestBlockCasesAreWhatTheirRowsSay(t *testing.T) {
	for seed := uint64(1); seed <= 3; seed++ {
		s := &session{Options: Options{Seed: seed}}
		suite, err := s.suite(casesOf(blockRows, nil))
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range suite.Scenarios {
			var due []time.Duration
			for _, node := range spec.Senders() {
				for send := range spec.Sends(seed, node) {
					if send.Size == 2e6 {
						due = append(due, send.At)
					}
				}
			}
			want, other := map[string]int{"rapid": 20, "two-hundred": 2, "partitioned": 0, "unpartitioned": 0, "latency": 0, "goodput": 0, "steady": 0}[spec.Name]
			if strings.HasPrefix(spec.Name, "alone") {
				want = 1
			} else if !other {
				want = 5
			}
			if len(due) != want {
				t.Fatalf("%s has %d blocks, want %d", spec.Name, len(due), want)
			}
			if want == 0 {
				continue
			}
			if len(spec.Attackers) > 0 && slices.Min(due) < 1800*time.Millisecond {
				t.Errorf("%s has a block at %v, before its attackers have connected", spec.Name, slices.Min(due))
			}
			for _, f := range spec.Faults {
				if notice := slices.Min(due) - f.At; len(f.Nodes) != 16 || notice < 0 || notice > 11*time.Millisecond || f.End() < slices.Max(due)+4*time.Second {
					t.Errorf("%s has the fault %+v and blocks at %v", spec.Name, f, due)
				}
			}
		}
	}
}

func TestRowsInVirtualTimeMeetNoTargetUnmeasured(t *testing.T) {
	for _, r := range slices.Concat(blockRows, yardstickRows, priorityRows, followerRows) {
		targets := r.targets(&Row{})
		if len(targets) == 0 || slices.ContainsFunc(targets, func(t Target) bool { return t.Verdict != NotMeasured }) {
			t.Errorf("%s: %+v", r.name, targets)
		}
	}
}

func TestCasesChooseRows(t *testing.T) {
	o := Options{Cases: []string{"blocks/icp2p-tuned", "thin"}, Repeat: 1, Out: t.TempDir()}
	chosen := o.chosen()
	if cases := casesOf(chosen, o.Cases); o.Check() != nil || len(chosen) != 3 || len(cases) != 2 {
		t.Errorf("%d rows with the cases %v: %v", len(chosen), cases, o.Check())
	}
	o.Rows = []string{"thin"}
	if o.Check() == nil || !strings.Contains(o.Check().Error(), "these rows have [thin/icp2p-tuned]") {
		t.Errorf("Check = %v", o.Check())
	}
}

// A counter is the sim runner, and counts its runs.
type counter struct {
	runner.Runner
	runs int
}

func (c *counter) Run(ctx context.Context, job runner.Job) error {
	c.runs++
	return c.Runner.Run(ctx, job)
}

func TestRunInVirtualTimeIsSharedAndKept(t *testing.T) {
	// Node 3 is cut off throughout.
	c := simCase{proposing("small", "nodes=4", "duration=4s", "workload.size=100", "workload.senders=0,1",
		`faults=[{kind="outage", nodes=[3], at="0s", for="5s"}]`), scenario.ICP2PDirect}
	slowest := reading{metric{"slowest", "ms"}, func(o outcome) float64 { return float64(o.Latency.Max) }}
	pairs := reading{metric{"pairs", ""}, func(o outcome) float64 { return float64(len(slices.Concat(o.blocks...))) }}
	chosen := []row{{cases: []simCase{c}, readings: []reading{allBlocks, pairs}}, {cases: []simCase{c}, readings: []reading{slowest}}}
	simulator, out := &counter{Runner: sim.New()}, t.TempDir()
	for range 2 {
		options, live, all := Options{Simulator: simulator, Out: out, Repeat: 1}, &Row{}, &Row{}
		if err := options.Check(); err != nil {
			t.Fatal(err)
		}
		s := &session{Options: options, results: &Results{Rows: []*Row{live, all}}}
		if err := s.simulate(t.Context(), chosen); err != nil {
			t.Fatal(err)
		}
		p99, counted, worst := live.of(c, allBlocks).number, live.of(c, pairs).number, all.of(c, slowest).number
		if !(p99 >= 50 && p99 < 60 && counted == 4 && worst > 1000) || simulator.runs != 1 || live.Notes != nil {
			t.Errorf("after %d runs, p99 is %v ms over %v pairs, and the slowest of all %v ms: %q", simulator.runs, p99, counted, worst, live.Notes)
		}
	}
}

func TestP99CountsWhatNeverArrived(t *testing.T) {
	l := latencies{slices.Repeat([]float64{5}, 98), {7, math.Inf(1)}}
	if all, last := l.p99(), l[1:].p99(); all != 7 || !math.IsInf(last, 1) {
		t.Errorf("p99 is %v of all, and %v of the last", all, last)
	}
}
