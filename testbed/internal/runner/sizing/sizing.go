// Package sizing estimates what one node of a scenario needs of its machine,
// for the requests that a cluster schedules by.
package sizing

import (
	"math"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/plans/scenario"
)

// Needs are one node's, with the instance that watches it.
type Needs struct {
	MilliCPU    int64
	MemoryBytes int64
}

// cost is the processor time, in seconds, that a node spends for each message
// and each byte delivered to it, its own sending included.
type cost struct {
	message, byte float64
	// copies is how many times each byte crosses the wire.
	copies float64
}

// The costs are those measured on a busy host, rounded; docs/results/testbed.md
// has them. A mesh sends each message several times over.
var (
	direct = cost{message: 200e-6, byte: 20e-9, copies: 1}
	mesh   = cost{message: 1000e-6, byte: 100e-9, copies: 6}
)

const (
	idleMilliCPU = 100
	// maxMilliCPU fits the paper's machines, which have 8 cores. Some of its
	// loads saturate any machine, and a request for all that they could use
	// would never be scheduled.
	maxMilliCPU = 7000
	// headroom keeps a node clear of saturation.
	headroom = 1.5
	// memoryStep is what memory is rounded up to.
	memoryStep = 64 << 20
)

// Of returns the needs of the hungriest of the scenario's backends, so that all
// of them are compared on equal pods.
func Of(s *scenario.Scenario) Needs {
	var needs Needs
	for _, name := range s.Backends {
		needs.MilliCPU = max(needs.MilliCPU, idleMilliCPU*(1+int64(math.Round(headroom*LoadOf(s, name).Cores*1000/idleMilliCPU))))
		needs.MemoryBytes = max(needs.MemoryBytes, (s.MemoryEstimate(name).PerNode/memoryStep+1)*memoryStep)
	}
	needs.MilliCPU = min(needs.MilliCPU, maxMilliCPU)
	return needs
}

// Load is what one node spends at a scenario's peak rate.
type Load struct {
	Cores float64
	// BitsPerSecond is the larger of what it sends and what it receives.
	BitsPerSecond float64
}

// LoadOf estimates the load of the busiest node.
func LoadOf(s *scenario.Scenario, name scenario.Backend) Load {
	var habits backend.Habits
	if b, err := s.Resolve(name); err == nil {
		habits = b.Habits()
	}
	c := direct
	if habits.Mesh {
		c = mesh
	}
	var load Load
	add := func(messages, bodies float64, size int) {
		load.Cores += messages*c.message + bodies*c.byte*float64(size)
		load.BitsPerSecond += bodies * c.copies * 8 * float64(size)
	}
	peers := float64(len(s.HonestNodes()) - 1)
	for _, w := range s.Classes() {
		// Senders that take turns count at their mean rate.
		w = s.PerSender(w)
		size := w.MeanSize()
		rate, senders := max(w.Rate, w.RampTo), peers
		if w.Senders != nil {
			senders = min(peers, float64(len(w.Senders)))
		}
		switch relayed := senders * rate * peers; {
		case habits.Mesh:
			add(senders*rate, senders*rate, size)
		case !w.Relay || habits.IgnoresRelays:
			// However few the senders, each serves all of its peers.
			add(peers*rate, peers*rate, size)
		case habits.Adverts && !w.Push:
			// Every peer advertises each message, and one of them serves it.
			add(relayed, peers*rate, size)
		default:
			add(relayed, relayed, size)
		}
	}
	for _, attack := range s.Attackers {
		junk := float64(len(attack.Nodes)) * attack.Rate
		add(junk, junk, attack.Size)
	}
	return load
}
