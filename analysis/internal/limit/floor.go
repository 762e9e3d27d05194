package limit

import (
	"math"
	"time"

	"github.com/slotcast/slotcast/plans/scenario"
)

// burstBytes is more than a shaper lets pass at once, ahead of its rate.
const burstBytes = 128 << 10

// A Floor tells how soon a message can reach a node at the very earliest. Unlike
// a Yardstick, nothing that obeys the links beats it.
type Floor struct {
	// delays is by sender and receiver, along the best way through other nodes.
	delays [][]time.Duration
	// uplinks and downlinks are in seconds for each byte.
	uplinks, downlinks []float64
}

// NewFloor takes the links of a scenario.
func NewFloor(s *scenario.Scenario) *Floor {
	f, bare := &Floor{}, delaysOnly(s)
	for from := range s.Instances() {
		access, row := s.Access(from), make([]time.Duration, s.Instances())
		for to := range row {
			link := bare.Link(from, to)
			row[to] = max(link.Latency-link.Jitter, 0)
		}
		f.delays = append(f.delays, row)
		f.uplinks, f.downlinks = append(f.uplinks, secondsPerByte(access.Bandwidth)), append(f.downlinks, secondsPerByte(access.Downlink))
	}
	for via := range s.Nodes {
		for _, row := range f.delays {
			for to := range row {
				row[to] = min(row[to], row[via]+f.delays[via][to])
			}
		}
	}
	return f
}

func secondsPerByte(rate scenario.BitRate) float64 {
	if rate == 0 {
		return 0
	}
	return 8 / float64(rate)
}

// Time returns the delay, and the time for one copy on the slower of the sender's
// uplink and the receiver's downlink.
func (f *Floor) Time(from, to, size int) time.Duration {
	seconds := float64(max(size-burstBytes, 0)) * math.Max(f.uplinks[from], f.downlinks[to])
	return f.delays[from][to] + time.Duration(seconds*float64(time.Second))
}
