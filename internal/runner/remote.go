package runner

import (
	"fmt"
	"net/netip"
)

// CheckRemoteMetrics refuses a metrics address that is of no use to an instance
// in a container, whose own address is not known beforehand.
func (j Job) CheckRemoteMetrics() error {
	if ip, err := netip.ParseAddr(j.Metrics); err == nil && !ip.IsUnspecified() {
		return fmt.Errorf("nobody can reach %s inside a container: use --metrics=0.0.0.0", ip)
	}
	return nil
}
