package bench

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/sim"
)

func TestRecoveryCasesDifferOnlyInTheirFault(t *testing.T) {
	struck, err := partitioned.scenario(1)
	if err != nil {
		t.Fatal(err)
	}
	usual, err := unpartitioned.scenario(1)
	if err != nil {
		t.Fatal(err)
	}
	due := blockTimes(struck, 1)
	if len(due) != 60 || !slices.Equal(due, blockTimes(usual, 1)) || len(struck.Faults) != 1 || len(usual.Faults) != 0 {
		t.Fatalf("blocks at %v, and the faults %v and %v", due, struck.Faults, usual.Faults)
	}
	if left := slices.Max(due) - struck.Faults[0].End(); left <= 15*time.Second {
		t.Errorf("the last block is due %v after the partition, so that no run could miss the target", left)
	}
}

func TestRecoveryCountsTheNodesThatWereStruck(t *testing.T) {
	// Every block is slow to reach node 3, which the fault keeps out of the p99.
	small := []string{"nodes=4", "duration=6s", "workload.size=100", "workload.senders=0,1", `node_classes=[{nodes=[3], downlink="100kbit"}]`}
	c := simCase{proposing("small", append(small, `faults=[{kind="partition", nodes=[3], at="0s", for="100ms"}]`)...), scenario.ICP2PDirect}
	s := &session{Options: Options{Seed: 1, Out: t.TempDir()}}
	suite, err := s.suite([]simCase{c})
	if err == nil {
		err = suite.Run(t.Context(), sim.New())
	}
	if err != nil {
		t.Fatal(err)
	}
	o, err := analyze(t.Context(), journal.RunDir(suite.Out, c.name, string(c.backend), 1))
	if err != nil {
		t.Fatal(err)
	}
	for slow, want := range map[float64]time.Duration{o.blocks.p99(): slices.Max(blockTimes(o.Spec, 1)) - 100*time.Millisecond, math.Inf(1): 0} {
		if took, err := o.recovery(slow); took != want || err != nil {
			t.Errorf("recovery(%v) = %v, %v, want %v", slow, took, err, want)
		}
	}
}
