package runner

import (
	"fmt"
	"net/netip"

	"github.com/dustin/go-humanize"
)

// The least with which a node starts, and more cores than any machine has.
const (
	minCPUs        = 0.01
	maxCPUs        = 10_000
	minMemoryBytes = 32_000_000
)

// Limits bound what each node's container may use. Zero is no limit.
type Limits struct {
	CPUs        float64
	MemoryBytes int64
}

// Check refuses limits that cannot be meant.
func (l Limits) Check() error {
	if inRange := l.CPUs >= minCPUs && l.CPUs <= maxCPUs; l.CPUs != 0 && !inRange {
		return fmt.Errorf("the CPU limit is %v: choose from %v to %v cores", l.CPUs, minCPUs, maxCPUs)
	}
	if l.MemoryBytes != 0 && l.MemoryBytes < minMemoryBytes {
		return fmt.Errorf("the memory limit is %d bytes: a node needs at least %s", l.MemoryBytes, humanize.Bytes(minMemoryBytes))
	}
	return nil
}

// CheckRemoteMetrics refuses a metrics address that is of no use to an instance
// in a container, whose own address is not known beforehand.
func (j Job) CheckRemoteMetrics() error {
	if ip, err := netip.ParseAddr(j.Metrics); err == nil && !ip.IsUnspecified() {
		return fmt.Errorf("nobody can reach %s inside a container: use --metrics=0.0.0.0", ip)
	}
	return nil
}
