package tc

import "net/netip"

// Subnet holds the addresses of a [Network]. It is from the range set aside
// for benchmarks, and exists only inside the network's own namespaces.
var Subnet = netip.MustParsePrefix("198.18.0.0/16")

// maxNetworkNodes is the number of ports that a Linux bridge has.
const maxNetworkNodes = 1023

// Addr returns the address of a node, counted from 0.
func (*Network) Addr(node int) netip.Addr {
	addr := Subnet.Addr().As4()
	addr[2], addr[3] = byte((node+1)>>8), byte(node+1)
	return netip.AddrFrom4(addr)
}
