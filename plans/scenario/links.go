package scenario

import (
	"slices"
	"time"
)

// A Link is the path from one node to another.
type Link struct {
	Latency time.Duration
	Jitter  time.Duration
	Loss    float64
	// Bandwidth limits this path alone, and is zero unless it leads to a slow
	// node. Network.Bandwidth limits all of the sender's paths together.
	Bandwidth BitRate
}

// Link returns the path from one node to another.
func (s *Scenario) Link(from, to int) Link {
	n := s.Network
	link := Link{Latency: n.Latency, Jitter: n.Jitter, Loss: n.Loss}
	if sites := len(n.Matrix); sites > 0 {
		link.Latency = n.Matrix[from%sites][to%sites]
	}
	if slices.Contains(n.SlowNodes, to) {
		link.Bandwidth = n.SlowBandwidth
	}
	return link
}

// RoundTrip returns the delay from a to b and back, without jitter.
func (s *Scenario) RoundTrip(a, b int) time.Duration {
	return s.Link(a, b).Latency + s.Link(b, a).Latency
}

// UniformLinks reports whether the scenario can do without per-pair shaping.
func (s *Scenario) UniformLinks() bool {
	return len(s.Network.Matrix) == 0 && len(s.Network.SlowNodes) == 0
}
