package arp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func TestANamespaceSeesTheHostsLimitAndCountsWhatItMustLearn(t *testing.T) {
	sysctl, err := os.ReadFile("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
	if err != nil {
		t.Skip("only the host's own namespace has the sysctl to compare with")
	}
	// The thread stays locked, and so ends with the test.
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skip("no network namespace: ", err)
	}
	if got, want := strconv.Itoa(Limit()), strings.TrimSpace(string(sysctl)); got != want {
		t.Errorf("the limit is %s, and the sysctl %s", got, want)
	}

	link := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	link.Name, link.Flags = "lan", net.FlagUp
	if err := netlink.LinkAdd(link); err != nil {
		t.Skip("no bridge: ", err)
	}
	err = errors.Join(
		netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: net.IP{192, 0, 2, 1}, Mask: net.CIDRMask(24, 32)}}),
		netlink.RouteAdd(&netlink.Route{Gw: net.IP{192, 0, 2, 254}}),
		netlink.NeighAdd(&netlink.Neigh{LinkIndex: link.Index, State: netlink.NUD_PERMANENT, IP: net.IP{192, 0, 2, 9}, HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 9}}),
	)
	if err != nil {
		t.Fatal(err)
	}
	for peers, want := range map[string]int{
		"192.0.2.2 192.0.2.3 192.0.2.3": 2, "192.0.2.1": 0, "127.0.0.1": 0, "192.0.2.9": 0, "198.51.100.1": 0, "2001:db8::1": 0,
	} {
		var addrs []netip.Addr
		for peer := range strings.FieldsSeq(peers) {
			addrs = append(addrs, netip.MustParseAddr(peer))
		}
		if got := Entries(addrs); got != want {
			t.Errorf("%s take %d entries, want %d", peers, got, want)
		}
	}
}
