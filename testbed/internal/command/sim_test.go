package command

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// runOn runs the latency scenario, changed by the overrides.
func runOn(t *testing.T, runner, backends string, set ...string) []*analysis.Run {
	out := filepath.Join(t.TempDir(), "out")
	args := []string{"run", "latency", "--shaper=socket", "--runner", runner, "--backends", backends, "--out", out}
	for _, override := range set {
		args = append(args, "--set", override)
	}
	runnertest.Output(t, exec.CommandContext(t.Context(), "slotcast", args...))
	results, err := analysis.Analyze(t.Context(), out)
	runnertest.Check(t, err)
	return results.Runs
}

func TestVirtualTimeAgreesWithRealTime(t *testing.T) {
	t.Parallel()
	// The links are long, so that a busy host adds little to them.
	small := []string{"nodes=3", "duration=5s", "network.latency=400ms", "network.bandwidth=1Mbit", "workload.size=4kB", "workload.rate=1"}
	// This icp2p sends no filler, which would be most of the bytes here and follows the timing of single packets.
	const backends = "icp2p-direct,gossipsub"
	inVirtual := runOn(t, "sim", backends, small...)
	// A stall of the host spoils one run in real time. A wrong model spoils all.
	var differences []string
	for range 3 {
		differences = compare(inVirtual, runOn(t, "local", backends, small...))
		if len(differences) == 0 {
			return
		}
	}
	t.Error(strings.Join(differences, "\n"))
}

// compare lists what differs by more than a tenth.
func compare(inVirtual, inReal []*analysis.Run) (differences []string) {
	for i, want := range inReal {
		got := inVirtual[i]
		for what, pair := range map[string][2]float64{
			"median latency": {float64(got.Latency.P50), float64(want.Latency.P50)},
			"wire bytes":     {float64(got.WireBytes), float64(want.WireBytes)},
			"deliveries":     {float64(got.Delivered), float64(want.Delivered)},
		} {
			if !(math.Abs(pair[0]/pair[1]-1) <= 0.1) {
				differences = append(differences, fmt.Sprintf("%s: %s of %.0f in virtual time, and %.0f in real time", want.Backend, what, pair[0], pair[1]))
			}
		}
	}
	return differences
}

func TestAPausedNodeSendsAndReceivesLate(t *testing.T) {
	t.Parallel()
	// Bare QUIC has no recovery of its own to hide or to add to the pause.
	r := runOn(t, "sim", "quic-floor", "nodes=2", "duration=6s", "workload.size=100", "workload.rate=10",
		`faults=[{kind="pause", nodes=[1], at="1s", for="2s"}]`)[0]
	for _, n := range r.PerNode {
		if longest := n.Latency.Max; n.Delivered != n.Owed || longest < 1850 || longest > 2300 {
			t.Errorf("node %d got %d of %d, the latest after %.0f ms; want all, within the pause and two round trips", n.Node, n.Delivered, n.Owed, longest)
		}
	}
}

func TestTheLimitIsWhatBareQUICTakesWhereCopiesAreBest(t *testing.T) {
	t.Parallel()
	for _, set := range []string{
		"nodes=7 network.bandwidth=100Mbit workload.size=20kB",
		"nodes=3 network.bandwidth=50Mbit workload.size=200kB workload.rate=4",
		"nodes=2 network.bandwidth=5Mbit workload.size=300kB",
	} {
		// The warm-up is QUIC's slow start, which the limit leaves out.
		c := runOn(t, "sim", "quic-floor", strings.Fields(set+" duration=10s workload.warmup=4s workload.rotate=true")...)[0].Classes[0]
		if ratio := c.Latency.P99 / c.Limit; !(ratio > 0.8 && ratio < 1.25) {
			t.Errorf("%s: the p99 is %.0f ms, and the limit %.0f ms", set, c.Latency.P99, c.Limit)
		}
	}
}
