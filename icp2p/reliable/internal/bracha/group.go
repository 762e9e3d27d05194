package bracha

import "github.com/slotcast/slotcast/icp2p"

// A Group is what all members must agree on. A member's number is its place in Keys.
type Group struct {
	Keys []icp2p.Key
	// Weights has one entry for each key. Their sum is positive, and fits a uint64.
	Weights    []uint64
	Window     int
	BodyBytes  int
	Consistent bool
}

// slotsPerInstance counts a body, an echo and a ready.
const slotsPerInstance = 3

// Limits returns the most that a member's validated pool holds: the messages of
// every open instance, and a watermark for each sender.
func (g Group) Limits() icp2p.Limits {
	return icp2p.Limits{
		Slots:        len(g.Keys) * (g.Window*slotsPerInstance + 1),
		Bytes:        int64(len(g.Keys)) * int64(g.Window) * int64(g.BodyBytes),
		MessageBytes: g.BodyBytes,
	}
}

// thresholds are the weights at which votes have an effect.
type thresholds struct {
	// oneHonest is the least weight that the Byzantine members cannot have alone.
	oneHonest uint64
	// quorum is the weight that the honest members have for certain.
	quorum uint64
	all    uint64
}

func (g Group) thresholds() thresholds {
	var total uint64
	for _, weight := range g.Weights {
		total += weight
	}
	faulty := (total - 1) / 3
	return thresholds{oneHonest: faulty + 1, quorum: total - faulty, all: total}
}
