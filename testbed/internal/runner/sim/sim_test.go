package sim

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

func TestMain(m *testing.M) {
	instance.Dispatch()
	os.Exit(m.Run())
}

// simulate runs the latency scenario, changed by the overrides, and wants every
// guarantee to hold. It draws no report, which would take longer than the run.
func simulate(t *testing.T, backends string, set ...string) []*analysis.Run {
	t.Helper()
	s, err := scenario.Builtin("latency", scenario.Options{Set: append(set, "backends="+backends)})
	runnertest.Check(t, err)
	suite := runner.Suite{Scenarios: []*scenario.Scenario{s}, Seed: 1, Out: filepath.Join(t.TempDir(), "out")}
	runnertest.Check(t, suite.Run(t.Context(), New()))
	results, err := analysis.Analyze(t.Context(), suite.Out)
	runnertest.Check(t, err)
	runnertest.Check(t, results.Err())
	return results.Runs
}
