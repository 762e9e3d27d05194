package explore

import (
	"cmp"
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/testing/mutate"
)

var plant = flag.Bool("plant", false, "plant each bug, and see which checks find it")

// The seeds that each simulation gets for a bug, from seed 1.
const (
	slotsSeeds = "2000"
	relaySeeds = "200"
)

func (b bug) path() string { return filepath.Join("..", "..", b.file) }

// source returns the bug's file with the bug in it.
func (b bug) source(t *testing.T) string { return mutate.Source(t, b.path(), b.old, b.new) }

func TestBugsFitTheSource(t *testing.T) {
	for _, b := range bugs {
		b.source(t)
	}
}

// failure runs a package's tests, and returns their output if they fail. A
// build that fails, or a case that outgrows its bound or misses its aim, has found nothing.
func failure(t *testing.T, overlay, pkg string, args ...string) string {
	t.Helper()
	args = append([]string{"test", "-overlay", overlay, "-vet=off", "-count=1", "-failfast", "-timeout=0", "-ldflags=-s -w", pkg}, args...)
	out, err := exec.CommandContext(t.Context(), "go", args...).CombinedOutput()
	if err == nil {
		return ""
	}
	if !strings.Contains(string(out), "--- FAIL") || strings.Contains(string(out), tooManyStates) || strings.Contains(string(out), outOfReach) {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

var (
	failedCase = regexp.MustCompile(`FAIL: TestExplore/(\S+)`)
	traceStep  = regexp.MustCompile(`(?m)^ +\d+\. `)
	failedSeed = regexp.MustCompile(`-seed (\d+)`)
)

func (b bug) explorersVerdict(t *testing.T, overlay string) string {
	t.Helper()
	for _, cases := range []string{"^" + b.hint + "$", ""} {
		if out := failure(t, overlay, ".", "-run", "^TestExplore$/"+cases, "-all"); out != "" {
			t.Log(out)
			return fmt.Sprintf("`%s`, step %d", failedCase.FindStringSubmatch(out)[1], len(traceStep.FindAllString(out, -1)))
		}
	}
	return ""
}

// simulationsVerdict leaves out the tables' simulation for a bug in relaying,
// which it does not run.
func (b bug) simulationsVerdict(t *testing.T, overlay string) string {
	t.Helper()
	for _, sim := range []struct{ pkg, seeds string }{{"slots", slotsSeeds}, {"relay", relaySeeds}} {
		if dir := filepath.Dir(b.file); sim.pkg == "slots" && (dir == "relay" || dir == "shards") {
			continue
		}
		out := failure(t, overlay, "../../"+sim.pkg, "-run", "^Test(Order)?Simulation$", "-seeds", sim.seeds)
		if seed := failedSeed.FindStringSubmatch(out); seed != nil {
			t.Log(out)
			return fmt.Sprintf("`%s`, seed %s", sim.pkg, seed[1])
		}
	}
	return ""
}

func TestPlantedBugsAreFound(t *testing.T) {
	if !*plant {
		t.Skip("needs -plant")
	}
	table := "| Bug | Explorer | Simulations |\n|---|---|---|"
	for _, b := range bugs {
		t.Run(b.name, func(t *testing.T) {
			overlay := mutate.Overlay(t, b.path(), b.source(t))
			explorer, simulations := b.explorersVerdict(t, overlay), b.simulationsVerdict(t, overlay)
			if explorer+simulations == "" {
				t.Error("no check finds it")
			}
			table += fmt.Sprintf("\n| %s | %s | %s |", b.name, cmp.Or(explorer, "missed"), cmp.Or(simulations, "missed"))
		})
	}
	t.Log("\n" + table)
}
