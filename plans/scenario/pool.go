package scenario

import (
	"cmp"
	"math"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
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
	addressees := s.addresseeBytes()
	for _, w := range s.Classes() {
		slots += s.held(w)
		bytes += s.held(w) * float64(w.LargestSize()+addressees)
		largest = max(largest, w.LargestSize())
	}
	for _, a := range s.Attackers {
		largest = max(largest, a.Size)
	}
	for _, f := range s.Followers {
		largest = max(largest, f.Size)
	}
	limits := Limits{Slots: int(slots), Bytes: max(int64(bytes), int64(largest)), MessageBytes: largest}
	if s.Pool.Slots > 0 {
		// Whoever sets only the slots means those to be the bound.
		limits.Slots = s.Pool.Slots
		limits.Bytes = min(int64(s.Pool.Slots)*int64(largest+addressees), MaxPoolBytes)
	}
	if s.Pool.Bytes > 0 {
		limits.Bytes = s.Pool.Bytes
	}
	return limits
}

// addresseeBytes bounds what a feeder's copy takes of its pool beside the body.
func (s *Scenario) addresseeBytes() int { return (s.Instances() - s.Nodes) * len(broadcast.Key{}) }

// copied reports whether a node may hold every sender's messages of a class.
func (s *Scenario) copied(w Workload) bool { return w.Relay || s.Instances() > s.Nodes }

// held returns the slots that a node needs for a class.
func (s *Scenario) held(w Workload) float64 {
	if s.copied(w) {
		return s.heldOfOne(w) * float64(len(s.SendersOf(w)))
	}
	return s.heldOfOne(w)
}

// heldOfOne returns the slots that one sender's messages of a class need.
func (s *Scenario) heldOfOne(w Workload) float64 {
	if w.Closed {
		return s.heldOfRounds(w)
	}
	each := s.PerSender(w)
	// Twice what is live, because aborts can run late.
	return math.Ceil(w.atMost(min(2*s.live(each), each.messages(s.Duration)))) + 1
}

// heaviestClasses returns the keys of those that need the most slots and bytes.
func (s *Scenario) heaviestClasses() (bySlots, byBytes string) {
	heaviest := func(weight func(*Workload) int) string {
		return slices.MaxFunc(s.workloadTables(), func(a, b workloadTable) int {
			return cmp.Compare(s.held(*a.Workload)*float64(weight(a.Workload)), s.held(*b.Workload)*float64(weight(b.Workload)))
		}).key
	}
	return heaviest(func(*Workload) int { return 1 }), heaviest((*Workload).LargestSize)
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
