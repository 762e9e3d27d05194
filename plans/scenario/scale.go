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
	// Figures is Virtual, except that the experiments behind the paper's figures
	// are as near to Paper as two cores can run them in half an hour.
	Figures Scale = "figures"
	// Paper has the paper's parameters, and needs a cluster.
	Paper Scale = "paper"
)

// VirtualShrink is the one factor by which Virtual is smaller than Paper.
const VirtualShrink = 100

// Scales returns the scales from the smallest to the largest.
func Scales() []Scale { return []Scale{Quick, Laptop, Virtual, Figures, Paper} }

// layers returns the tables of a built-in's file that make the scale, each
// holding what differs from those before it.
func (s Scale) layers() []Scale {
	switch s {
	case Virtual:
		return []Scale{Paper, Virtual}
	case Figures:
		return []Scale{Paper, Virtual, Figures}
	}
	return []Scale{s}
}

// ParseScale reads a scale's name.
func ParseScale(name string) (Scale, error) { return choose("scale", name, Scales()) }
