package scenario

// A Scale is a size at which a built-in scenario runs.
type Scale string

// The scales.
const (
	// Quick is Laptop with shorter runs and shorter faults.
	Quick Scale = "quick"
	// Laptop keeps the paper's latency and faults at a load for two cores.
	Laptop Scale = "laptop"
	// Virtual has the paper's groups, rates and faults, with sizes and link rates
	// divided by VirtualShrink, for the runner that works in virtual time.
	Virtual Scale = "virtual"
	// Paper has the paper's parameters, and needs a cluster.
	Paper Scale = "paper"
)

// VirtualShrink is the one factor by which Virtual is smaller than Paper.
const VirtualShrink = 100

// Scales returns the scales from the smallest to the largest.
func Scales() []Scale { return []Scale{Quick, Laptop, Virtual, Paper} }

// ParseScale reads a scale's name.
func ParseScale(name string) (Scale, error) { return choose("scale", name, Scales()) }
