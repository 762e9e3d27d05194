package address

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	// MaxListeners bounds the sockets that Listen returns.
	MaxListeners = 4
	// listenLookupTimeout bounds how long name servers hold up a node's start.
	listenLookupTimeout = time.Second
)

// Listen opens the sockets of a node that is listed at own, beside peers.
//
// A literal address gets exactly that. What a name is on its own host says
// little about where peers' packets arrive: it may be 127.0.1.1 there, or a
// NAT's address, or unknown as yet. So a name gets every address, unless the
// group is on loopback or the port is shared with another node on this host.
// No address gets a free port.
func Listen(own string, peers []string) ([]net.PacketConn, error) {
	if own == "" {
		conn, err := net.ListenUDP("udp", nil)
		if err != nil {
			return nil, err
		}
		return []net.PacketConn{conn}, nil
	}
	host, service, err := splitHostPort(own)
	if err != nil {
		return nil, err
	}
	if exact := literal(own); exact.IsValid() {
		conns, err := listenOn([]netip.Addr{exact.Addr()}, exact.Port())
		if errors.Is(err, syscall.EADDRNOTAVAIL) {
			err = fmt.Errorf("this host does not have the address that Members gives it; behind a NAT, set Listen: %w", err)
		}
		return conns, err
	}
	port, err := net.LookupPort("udp", service)
	if err != nil {
		return nil, malformed(own, "want a port from 0 to 65535")
	}
	ctx, cancel := context.WithTimeout(context.Background(), listenLookupTimeout)
	defer cancel()
	ips := lookupWithin(ctx, host)
	if isLocalhost(host) {
		ips = slices.DeleteFunc(ips, remote)
		if len(ips) == 0 {
			ips = loopbacks()
		}
		return listenOn(ips, uint16(port))
	}
	ips = slices.DeleteFunc(ips, func(ip netip.Addr) bool { return !local(ip) })
	if len(ips) > 0 && confined(ctx, ips, uint16(port), peers) {
		return listenOn(ips, uint16(port))
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{Port: port})
	if errors.Is(err, syscall.EADDRINUSE) && len(ips) > 0 {
		return listenOn(ips, uint16(port))
	} else if err != nil {
		return nil, err
	}
	return []net.PacketConn{conn}, nil
}

// lookupWithin returns what is known of a host when ctx ends, if not before.
func lookupWithin(ctx context.Context, host string) (ips []netip.Addr) {
	if all, err := lookup(ctx, host, func(some []netip.Addr) { ips = some }); err == nil {
		return all
	}
	return ips
}

// confined reports whether a node should keep to its name's addresses: if the
// group is on loopback, or to leave its port to a peer on this host.
//
// Any member can write an address that seems to share the port. That must not
// shut a node in on loopback, or count if it is on loopback itself, unless such
// members outnumber those on other hosts.
func confined(ctx context.Context, own []netip.Addr, ownPort uint16, peers []string) bool {
	found := locate(ctx, peers)
	var onLoopback, sharing, elsewhere int
	for _, peer := range found {
		here := slices.DeleteFunc(slices.Clone(peer.ips), func(ip netip.Addr) bool { return !local(ip) })
		beside := slices.DeleteFunc(slices.Clone(here), func(ip netip.Addr) bool { return slices.Contains(own, ip) })
		switch shares := peer.port == ownPort && len(beside) > 0; {
		case shares && slices.ContainsFunc(own, remote) && slices.ContainsFunc(beside, remote):
			return true
		case shares:
			sharing++
		case len(peer.ips) > 0 && len(here) == 0:
			elsewhere++
		}
		if len(peer.ips) > 0 && !slices.ContainsFunc(peer.ips, remote) {
			onLoopback++
		}
	}
	return sharing > elsewhere || onLoopback > 0 && onLoopback == len(found) && !slices.ContainsFunc(own, remote)
}

type location struct {
	ips  []netip.Addr // none if the name is unknown
	port uint16
}

// locate looks up addresses side by side, and leaves out the malformed ones.
func locate(ctx context.Context, addresses []string) (found []*location) {
	var lookups sync.WaitGroup
	for _, address := range addresses {
		if host, port, err := Split(address); err == nil {
			l := &location{port: port}
			found = append(found, l)
			lookups.Go(func() { l.ips = lookupWithin(ctx, host) })
		}
	}
	lookups.Wait()
	return found
}

func remote(ip netip.Addr) bool { return !ip.IsLoopback() }

// local reports whether ip is one of this host's addresses. That it can be
// bound proves nothing where ip_nonlocal_bind is set.
func local(ip netip.Addr) bool {
	assigned, _ := net.InterfaceAddrs()
	return ip.Is4() && ip.IsLoopback() || slices.ContainsFunc(assigned, func(a net.Addr) bool {
		prefix, _ := netip.ParsePrefix(a.String())
		return prefix.Addr() == ip.WithZone("")
	})
}

// listenOn passes over the addresses that the host lacks, as long as it has one.
func listenOn(ips []netip.Addr, port uint16) (conns []net.PacketConn, err error) {
	slices.SortFunc(ips, netip.Addr.Compare) // IPv4 first
	for _, ip := range ips {
		var conn net.PacketConn
		conn, err = Bind(netip.AddrPortFrom(ip, port))
		if errors.Is(err, syscall.EADDRINUSE) {
			for _, conn := range conns {
				_ = conn.Close()
			}
			return nil, err
		} else if err == nil {
			conns, port = append(conns, conn), Of(conn.LocalAddr()).Port()
		}
		if len(conns) == MaxListeners {
			break
		}
	}
	if len(conns) == 0 {
		return nil, err
	}
	return conns, nil
}

// Bind opens a socket on exactly that address.
func Bind(at netip.AddrPort) (net.PacketConn, error) {
	if at.Addr().Is4() {
		return net.ListenPacket("udp4", at.String()) // or 0.0.0.0 would take in IPv6
	}
	return net.ListenPacket("udp", at.String())
}
