package sizing

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

func TestLoadCountsRelaysAndLoneSenders(t *testing.T) {
	const relay, advert, lone = "workload.relay=true", "workload.push=false", "workload.senders=[0]"
	for _, test := range []struct {
		backend scenario.Backend
		set     []string
		cost    cost
		// Of 11 nodes, each sender sends one message a second.
		messages, bodies float64
	}{
		{scenario.ICP2P, nil, direct, 10, 10},
		{scenario.ICP2P, []string{lone}, direct, 10, 10},
		{scenario.ICP2P, []string{relay}, direct, 100, 100},
		{scenario.ICP2P, []string{relay, advert}, direct, 100, 10},
		{scenario.ICP2P, []string{relay, lone}, direct, 10, 10},
		{scenario.ICP2P, []string{"workload.rotate=true", "workload.senders=0,1"}, direct, 5, 5},
		{scenario.GossipSub, []string{"workload.rotate=true", "workload.senders=0,1"}, mesh, 1, 1},
		{scenario.QUICFloor, []string{relay, advert}, direct, 100, 100},
		{scenario.GossipSubDirect, []string{relay}, direct, 10, 10},
		{scenario.GossipSub, []string{relay}, mesh, 10, 10},
		{scenario.GossipSub, []string{lone}, mesh, 1, 1},
	} {
		s, err := scenario.Builtin("latency", scenario.Options{Set: append(test.set, "nodes=11", "workload.rate=1", "workload.size=1MB")})
		runnertest.Check(t, err)
		got, bytes := LoadOf(s, test.backend), test.bodies*1e6
		want := Load{test.messages*test.cost.message + bytes*test.cost.byte, 8 * bytes * test.cost.copies}
		if math.Abs(got.Cores-want.Cores) > 1e-9 || got.BitsPerSecond != want.BitsPerSecond {
			t.Errorf("%s with %q: got %+v, want %+v", test.backend, test.set, got, want)
		}
	}
}

func TestTheManualHasTheCurrentEstimates(t *testing.T) {
	manual, err := os.ReadFile(runnertest.InRepository(t, "docs/runners.md"))
	runnertest.Check(t, err)
	for _, name := range scenario.Suite() {
		s, err := scenario.Builtin(name, scenario.Options{Scale: scenario.Paper})
		runnertest.Check(t, err)
		row := fmt.Sprintf("| `%s` | %d |", name, s.Nodes)
		for _, backend := range []scenario.Backend{scenario.ICP2P, scenario.GossipSub} {
			if load := LoadOf(s, backend); slices.Contains(s.Backends, backend) {
				row += fmt.Sprintf(" %.2f | %.0f |", load.Cores, math.Ceil(load.BitsPerSecond/1e6))
			} else {
				row += " | |"
			}
		}
		needs := Of(s)
		row += fmt.Sprintf(" %.1f | %d |\n", float64(needs.MilliCPU)/1000, needs.MemoryBytes>>20)
		if !strings.Contains(string(manual), row) {
			t.Errorf("docs/runners.md lacks the row %s", row)
		}
	}
}
