package sim

import (
	"time"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/sizing"
)

// What a simulation takes, rounded up from the runs in docs/results/testbed.md.
const (
	processBytes = 400e6
	// endBytes and endWork are for one end of a connection, the work being that
	// of its handshake. idleWork is for each of its virtual seconds.
	endBytes = 200e3
	endWork  = 3e-3
	idleWork = 30e-6
	// strangerBytes and strangerWork are for each other instance that one meets and
	// has no connection to, as among followers.
	strangerBytes = 3e3
	strangerWork  = 100e-6
	// garbageShare turns a node's estimate, which lets the heap double, into the
	// share of a process that collects its garbage sooner.
	garbageShare = 1.3 / 2
	// workShare is the part of a real node's CPU time that is left without system
	// calls and threads to wake.
	workShare = 0.6
)

// Needs estimates the CPU time and the peak memory of a job's process.
func (*Runner) Needs(job runner.Job) (work time.Duration, memoryBytes int64) {
	s := job.Scenario
	followers := s.Instances() - s.Nodes
	ends := float64(s.Nodes*(s.Nodes-1) + 2*followers)
	strangers := float64(s.Instances()*(s.Instances()-1)) - ends
	idle := scenario.Scenario{Nodes: s.Nodes, Followers: s.Followers}
	held := float64(s.MemoryEstimate(job.Backend).Total - idle.MemoryEstimate(job.Backend).Total)
	cores := workShare * sizing.LoadOf(s, job.Backend).Cores * float64(len(s.HonestNodes())+followers)
	seconds := ends*endWork + strangers*strangerWork + (ends*idleWork+cores)*s.Duration.Seconds()
	const longest = 1e8 // so that a suite's sum cannot overflow
	return time.Duration(min(seconds, longest) * float64(time.Second)), int64(processBytes + ends*endBytes + strangers*strangerBytes + garbageShare*held)
}
