package command

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// away is a cluster that keeps every run, and cannot be reached.
type away struct {
	dryRun
	kept []string
}

func (*away) Check(runner.Job) error  { return nil }
func (a *away) Keeps(dir string) bool { return len(a.kept) > 0 && a.kept[0] == dir }

func (a *away) Run(ctx context.Context, job runner.Job) error {
	a.kept = append(a.kept, job.Dir)
	return a.Fetch(ctx, job.Dir, nil)
}

func (*away) Fetch(context.Context, string, func(syncsvc.Event)) error {
	return fmt.Errorf("no route; %w", runner.ErrStranded)
}

func TestAStrandedRunStopsTheSuiteWithTheCommandsThatGetIt(t *testing.T) {
	s, err := scenario.Builtin("latency", scenario.Options{})
	runnertest.Check(t, err)
	dir, cmd, cluster := t.TempDir(), newRunCommand(), &away{}
	var stderr strings.Builder
	cmd.SetErr(&stderr)
	cmd.SetContext(t.Context())
	runnertest.Check(t, cmd.ParseFlags([]string{"--kubeconfig", "my $file"}))
	suite := runner.Suite{Scenarios: []*scenario.Scenario{s}, Out: filepath.Join(dir, "a b"), Command: []string{"slotcast", "run", "--set=nodes=3", "--set", "faults=[]", "--", "latency"}}
	err = new(suiteFlags).conduct(cmd, suite, cluster)

	fetch := "slotcast fetch '" + dir + "/a b' --kubeconfig 'my $file'\n"
	runnertest.WantError(t, err, fetch)
	runnertest.WantError(t, err, "slotcast run --set=nodes=3 --set 'faults=[]' --out '"+dir+"/a b' -- latency")
	if before, _, _ := strings.Cut(stderr.String(), "starting"); len(cluster.kept) != 1 || !strings.Contains(before, fetch) {
		t.Errorf("started %q, after:\n%s", cluster.kept, &stderr)
	}
}

func TestFetchNamesWhatIsInItsWay(t *testing.T) {
	out := t.TempDir()
	dir := journal.RunDir(out, "s", "b", 1)
	runnertest.Check(t, journal.BeginRun(dir, journal.Run{}, nil))
	for receipt, want := range map[string]string{
		`{"format":1,"id":"../x","namespace":"lab"}`: "damaged",
		`{"format":2}`: "upgrade",
		`{"format":1,"id":"a","namespace":"lab"}`: "no such file",
	} {
		path := filepath.Join(dir, "cluster.json")
		runnertest.Check(t, os.WriteFile(path, []byte(receipt), 0o600))
		var said strings.Builder
		status := execute(t.Context(), []string{"fetch", out, "--kubeconfig", filepath.Join(out, "absent")}, &said, &said)
		if _, err := os.Stat(path); status != exitFailed || !strings.Contains(said.String(), want) || errors.Is(err, os.ErrNotExist) {
			t.Errorf("with %s it exits %d, after:\n%s", receipt, status, &said)
		}
	}
	var said strings.Builder
	if status := execute(t.Context(), []string{"fetch", filepath.Join(out, "absent")}, &said, &said); status != exitUsage {
		t.Errorf("without a folder it exits %d, after:\n%s", status, &said)
	}
}
