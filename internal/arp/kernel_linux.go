package arp

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Limit returns how many entries this kernel's table holds, or zero if it does
// not say. It asks by netlink, since a container cannot see the sysctl.
func Limit() int {
	const (
		headerBytes = 4 // struct ndtmsg
		thresh3     = 4 // NDTA_THRESH3
	)
	request := nl.NewNetlinkRequest(unix.RTM_GETNEIGHTBL, unix.NLM_F_DUMP)
	request.AddRawData([]byte{unix.AF_INET, 0, 0, 0})
	messages, _ := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGHTBL) // An error leaves it unknown.
	for _, message := range messages {
		attributes, _ := nl.ParseRouteAttr(message[min(headerBytes, len(message)):])
		for _, a := range attributes {
			if a.Attr.Type == thresh3 && len(a.Value) == 4 {
				return int(nl.NativeEndian().Uint32(a.Value))
			}
		}
	}
	return 0
}

// Table names this kernel's table. It is the same in all containers of a host,
// and empty if unknown.
func Table() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

// Entries returns how many entries this network namespace takes to reach the
// peers: one for each that is not local, behind a router or entered for good.
func Entries(peers []netip.Addr) int {
	known, _ := netlink.NeighList(0, netlink.FAMILY_V4) // Without them none is permanent.
	learnt := map[netip.Addr]bool{}
	for _, peer := range peers {
		if !peer.Is4() || peer.IsLoopback() {
			continue
		}
		ip := net.IP(peer.AsSlice())
		routes, err := netlink.RouteGet(ip)
		if err != nil || len(routes) == 0 || routes[0].Type != unix.RTN_UNICAST || routes[0].Gw != nil {
			continue
		}
		if !slices.ContainsFunc(known, func(n netlink.Neigh) bool { return n.IP.Equal(ip) && n.State&netlink.NUD_PERMANENT != 0 }) {
			learnt[peer] = true
		}
	}
	return len(learnt)
}
