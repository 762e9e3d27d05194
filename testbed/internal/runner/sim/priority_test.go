package sim

import (
	"slices"
	"strings"
	"testing"
)

func TestWorkloadsOfDifferentPrioritiesSurviveACrashOnDisk(t *testing.T) {
	t.Parallel()
	// Without its aborts, the lower client would run out of slots.
	runs := simulate(t, "icp2p,gossipsub", "nodes=4", "duration=3s", "workload={size=100, rate=2, priority=1}",
		`rounds={size="2kB", timeout="1s", min_interval="500ms"}`, `workloads=[{name="low", size=100, rate=10, lifetime="500ms", priority=-1}]`, "pool.slots=15",
		`faults=[{kind="crash", nodes=[1], at="1s", for="500ms"}]`)
	if r := runs[0]; !r.Persistent || r.Delivered != r.Owed || r.Messages.Refused > 0 || r.Classes[3].Received == 0 || r.Rounds.Committed == 0 {
		t.Errorf("icp2p delivered %d of %d, of the messages %+v", r.Delivered, r.Owed, r.Messages)
	}
	for i, want := range []bool{false, true} {
		noted := slices.ContainsFunc(runs[i].Notes, func(note string) bool { return strings.Contains(note, "priorities had no effect") })
		if noted != want {
			t.Errorf("%s has the notes %q", runs[i].Backend, runs[i].Notes)
		}
	}
}
