// Package arp tells whether a group of containers fits Linux's ARP table.
//
// All network namespaces of a host share one limit on the neighbours that they
// have learnt. A full mesh on a bridge takes an entry for each ordered pair, and
// past the limit the kernel drops packets with no word but a line in its log.
package arp

import "fmt"

// DefaultLimit is that of a kernel that nobody has tuned.
const DefaultLimit = 1024

// Check returns an error, with the remedy, if so many entries do not fit. A
// limit of zero is unknown, and passes.
func Check(entries, limit int) error {
	if limit == 0 || entries <= limit {
		return nil
	}
	return fmt.Errorf("the nodes need %d entries in their host's ARP table, which holds %d: use fewer nodes, or on that host run `%s`",
		entries, limit, Remedy(entries))
}

// Remedy returns a command that makes room for so many entries, and for as many
// again of the host's other business.
func Remedy(entries int) string {
	return fmt.Sprintf("sudo sysctl -w net.ipv4.neigh.default.gc_thresh2=%d net.ipv4.neigh.default.gc_thresh3=%d", 2*entries, 4*entries)
}
