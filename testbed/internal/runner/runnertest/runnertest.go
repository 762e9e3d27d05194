// Package runnertest holds what the tests of the runners share.
package runnertest

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
)

// Check ends the test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError fails the test unless err says text.
func WantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// Await polls for a condition that another process brings about.
func Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// InRepository resolves a path for a test of a package beside this one.
func InRepository(t testing.TB, path string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "..", "..", "..", path))
	Check(t, err)
	return path
}

// Output runs a command that must succeed, and returns what it printed.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// WantDelivered checks that the output folder dir reports the given number of
// runs on the given runner, in which icp2p delivered everything it owed.
func WantDelivered(t testing.TB, dir, runner string, runs int) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, journal.SummaryFile))
	Check(t, err)
	var summary struct {
		Runs []struct {
			Scenario, Backend, Runner, Shaper string
			Owed, Delivered                   int
		}
	}
	Check(t, json.Unmarshal(data, &summary))
	if len(summary.Runs) != runs {
		t.Errorf("the summary has %d runs, want %d", len(summary.Runs), runs)
	}
	for _, run := range summary.Runs {
		t.Logf("%+v", run)
		if run.Runner != runner || run.Delivered == 0 || run.Backend == "icp2p" && run.Delivered != run.Owed {
			t.Errorf("want everything owed delivered on the runner %s", runner)
		}
	}
}
