package command

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

func TestAClosedPipeIsNoError(t *testing.T) {
	t.Parallel()
	reader, closed, err := os.Pipe()
	runnertest.Check(t, err)
	defer closed.Close()
	runnertest.Check(t, reader.Close())

	out := filepath.Join(t.TempDir(), "out")
	run := exec.CommandContext(t.Context(), "slotcast", "run", "latency", "--runner=sim", "--backends=icp2p", "--set=nodes=2", "--set=duration=2s", "--out", out)
	run.Stdout, run.Stderr = closed, closed
	runnertest.Check(t, run.Run())
	_, err = os.Stat(filepath.Join(out, journal.ReportFile))
	runnertest.Check(t, err)

	for _, args := range []string{"list", "show crash", "--version", "run --runner k8s --k8s-image i --dry-run"} {
		var stderr strings.Builder
		if status := execute(t.Context(), strings.Fields(args), closed, &stderr); status != 0 || stderr.Len() > 0 {
			t.Errorf("%s exits %d, after %q", args, status, &stderr)
		}
	}
	if status := execute(t.Context(), []string{"show", "nothing"}, closed, closed); status != exitUsage {
		t.Errorf("bad input exits %d", status)
	}
}

func TestOutputThatIsLostIsAnError(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	runnertest.Check(t, err)
	defer full.Close()
	var stderr strings.Builder
	if status := execute(t.Context(), []string{"list"}, full, &stderr); status != exitFailed || !strings.Contains(stderr.String(), "no space left") {
		t.Errorf("list exits %d, after %q", status, &stderr)
	}
}
