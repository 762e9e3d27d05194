package scenario

import (
	"math"
	"slices"
)

// Limits bound a slot table.
type Limits struct {
	Slots int
	// Bytes bounds the sum of the bodies.
	Bytes int64
	// MessageBytes bounds one body. Every backend needs this one.
	MessageBytes int
}

// The limits of an unbounded node, which its memory cap stops it from reaching.
const (
	unboundedSlots = 1 << 30
	unboundedBytes = 1 << 40
)

// Limits returns the limits of every node's validated pool. Unless the
// scenario sets them, they leave room for the whole workload.
func (s *Scenario) Limits() Limits {
	var slots, bytes float64
	var largest int
	for _, w := range s.Classes() {
		w = s.PerSender(w)
		// Twice what is live, because aborts can run late.
		held := math.Ceil(min(2*s.live(w), w.messages(s.Duration))) + 1
		if w.Relay {
			held *= float64(s.senderCount(w))
		}
		slots += held
		bytes += held * float64(w.Size)
		largest = max(largest, w.Size)
	}
	for _, a := range s.Attackers {
		largest = max(largest, a.Size)
	}
	limits := Limits{Slots: int(slots), Bytes: max(int64(bytes), int64(largest)), MessageBytes: largest}
	if s.Pool.Slots > 0 {
		// Whoever sets only the slots means those to be the bound.
		limits.Slots = s.Pool.Slots
		limits.Bytes = min(int64(s.Pool.Slots)*int64(largest), MaxPoolBytes)
	}
	if s.Pool.Bytes > 0 {
		limits.Bytes = s.Pool.Bytes
	}
	return limits
}

// Accept returns what node lets each peer hold in its unvalidated pool. That
// is Limits, except on an unbounded node.
func (s *Scenario) Accept(node int) Limits {
	limits := s.Limits()
	if s.Unbounded(node) {
		limits.Slots, limits.Bytes = unboundedSlots, unboundedBytes
	}
	return limits
}

// MemoryCap returns the resident size in bytes at which node must end the run,
// or zero if it has no such cap.
func (s *Scenario) MemoryCap(node int) int64 {
	if !s.Unbounded(node) {
		return 0
	}
	return s.Pool.MemoryCap
}

// Persistent reports whether a durable backend keeps its own messages on disk.
func (s *Scenario) Persistent() bool {
	if s.Pool.Persist != nil {
		return *s.Pool.Persist
	}
	return slices.ContainsFunc(s.Faults, func(f Fault) bool { return f.Kind == Crash })
}

// live returns the most messages of one sender that are unaborted at once.
func (s *Scenario) live(w Workload) float64 {
	if w.Lifetime == 0 {
		return w.messages(s.Duration)
	}
	return min(w.peakRate()*w.Lifetime.Seconds()+1, w.messages(s.Duration))
}
