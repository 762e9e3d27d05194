package scenario

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/backend"
)

// Memory is an estimate of peak resident memory in bytes.
type Memory struct {
	// PerNode is that of the largest node, with the instance that watches it.
	PerNode int64
	// Total is that of the whole group.
	Total int64
}

// The parts of the estimate, in bytes.
const (
	// processBytes covers an idle node and its instance.
	processBytes = 50e6
	// peerBytes covers one connection without its data.
	peerBytes = 500e3
	// entryBytes is the bookkeeping for one message that a node holds.
	entryBytes = 400
	// heapFactor is how far Go's collector lets the heap outgrow what is live.
	heapFactor = 2
)

// How long, in seconds, a backend keeps a message apart from its pools and history.
const (
	transitSeconds = 1
	// seenSeconds is how long one with a history remembers a message's ID.
	seenSeconds = 120
)

// MemoryEstimate returns what the scenario is likely to take on backend b while
// the host keeps up with it. It is a guide, not a bound.
func (s *Scenario) MemoryEstimate(b Backend) Memory {
	idle := processBytes + peerBytes*float64(s.Nodes-1)
	keeps := s.keeper(b)
	workload := s.workloadBytes(keeps)
	var m Memory
	for node := range s.Nodes {
		bytes := idle
		if s.Honest(node) {
			bytes += heapFactor * (workload + s.junkBytes(keeps, node))
		}
		if limit := s.MemoryCap(node); limit > 0 {
			bytes = min(bytes, idle+float64(limit))
		}
		node := int64(min(bytes, 1<<54)) // so that the total cannot overflow
		m.PerNode, m.Total = max(m.PerNode, node), m.Total+node
	}
	// A follower keeps no pool, and its connection has two ends.
	follower := processBytes + 2*peerBytes + heapFactor*s.workloadBytes(keeper{Habits: keeps.Habits})
	m.Total += int64(s.Instances()-s.Nodes) * int64(min(follower, 1<<52))
	return m
}

// A keeper is what a backend's memory follows from.
type keeper struct {
	backend.Habits
	pools bool
}

// keeper is zero for a backend that the scenario does not know.
func (s *Scenario) keeper(name Backend) keeper {
	b, err := s.Resolve(name)
	if err != nil {
		return keeper{}
	}
	return keeper{b.Habits(), b.Promises.Bounded}
}

// workloadBytes returns what one node holds of the honest messages.
func (s *Scenario) workloadBytes(b keeper) float64 {
	var total float64
	for _, w := range s.Classes() {
		senders := float64(len(s.SendersOf(w)))
		streams := senders
		if w.Rotate {
			streams = 1
		}
		total += streams * s.cachedBytes(b, w.peakRate(), w.MeanSize())
		if !b.pools {
			continue
		}
		// A node keeps the bodies in its own table, and mirrors its peers' tables.
		held, tables := s.live(s.PerSender(w)), senders
		if s.copied(w) {
			held, tables = held*senders, float64(s.Nodes)
		}
		total += min(max(held, 1), float64(s.Limits().Slots)) * (float64(w.MeanSize()) + tables*entryBytes)
	}
	return total
}

// junkBytes returns what floods make node hold.
func (s *Scenario) junkBytes(b keeper, node int) float64 {
	var total float64
	accept := s.Accept(node)
	for _, a := range s.Attackers {
		// A mesh passes junk on to nodes that were not its target.
		if a.Kind != Flood || !b.Mesh && !a.targets(node) {
			continue
		}
		bytes := s.cachedBytes(b, a.Rate, a.Size)
		if b.pools {
			count := min(a.Rate*(s.Duration+s.Drain).Seconds(), float64(accept.Slots), float64(accept.Bytes)/float64(a.Size))
			bytes = count * float64(a.Size+entryBytes)
		}
		total += float64(len(a.Nodes)) * bytes
	}
	return total
}

// cachedBytes returns what one stream of messages occupies outside any pool.
func (s *Scenario) cachedBytes(b keeper, rate float64, size int) float64 {
	within := func(seconds float64) float64 { return max(1, rate*min(seconds, s.Duration.Seconds())) }
	if b.History > 0 {
		return within(b.History.Seconds()+transitSeconds)*float64(size) + within(seenSeconds)*entryBytes/2
	}
	return within(transitSeconds) * float64(size)
}

// CheckMemory returns an error with the estimate if the whole group, on backend
// b, is unlikely to fit into the available bytes of one host.
func (s *Scenario) CheckMemory(b Backend, available int64) error {
	need := s.MemoryEstimate(b)
	if need.Total <= available {
		return nil
	}
	advice := "use fewer nodes, smaller messages or a lower rate"
	if s.keeper(b).pools {
		advice += ", or abort messages sooner with workload.lifetime"
	}
	return fmt.Errorf("scenario %s needs about %s of memory on %s (%d nodes of up to %s), but only %s is available; %s",
		s.Name, humanize.Bytes(uint64(need.Total)), b, s.Instances(), humanize.Bytes(uint64(need.PerNode)), humanize.Bytes(uint64(max(0, available))), advice)
}
