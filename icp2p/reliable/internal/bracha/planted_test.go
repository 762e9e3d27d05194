package bracha

import (
	"flag"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/testing/mutate"
)

var plant = flag.Bool("plant", false, "plant each bug, and see which checks find it")

// largest has the cases that take minutes, and that no bug needs.
const largest = "TestExplore/(honest-retire|consistent-twice)"

// source returns the bug's file with the bug in it.
func (b bug) source(t *testing.T) string { return mutate.Source(t, b.file, b.old, b.new) }

// build compiles these tests with the bug, and leaves the tree as it is.
func (b bug) build(t *testing.T) (binary string) {
	t.Helper()
	binary = filepath.Join(t.TempDir(), "planted.exe")
	overlay := mutate.Overlay(t, b.file, b.source(t))
	build := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay", overlay, "-o", binary)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

var (
	place   = regexp.MustCompile(`TestExplore/\S+|-seed \d+`)
	finding = regexp.MustCompile(violation + `: (.{1,60})`)
)

// verdict returns where a run of the binary finds a property broken, and which.
func verdict(t *testing.T, binary string, args ...string) (text string, found bool) {
	out, _ := exec.CommandContext(t.Context(), binary, append(args, "-test.failfast", "-test.timeout=5m")...).CombinedOutput() // The output tells.
	broken := finding.FindSubmatch(out)
	if broken == nil {
		return "missed", false
	}
	return string(place.Find(out)) + ": " + string(broken[1]), true
}

func TestPlantedBugsAreFound(t *testing.T) {
	for _, b := range bugs {
		b.source(t)
	}
	if !*plant {
		t.Skip("the bugs fit the source, and planting them needs -plant")
	}
	for _, b := range bugs {
		t.Run(b.name, func(t *testing.T) {
			binary := b.build(t)
			explorer, found := verdict(t, binary, "-test.run", "^TestExplore$", "-test.skip", largest, "-all")
			simulation, _ := verdict(t, binary, "-test.run", "^TestSimulation$", "-seeds", "300")
			t.Logf("\nexplorer: %s\nsimulation: %s", explorer, simulation)
			if !found {
				t.Error("the explorer does not find it")
			}
		})
	}
}
