package tc

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	nodeInterface = "eth0"
	// carrierTimeout is well above the second for which Linux may put off a link's events.
	carrierTimeout = 10 * time.Second
)

// A Network gives each node a network namespace, joined by a bridge in one
// more. It changes nothing in the host's namespace, has no route out, and
// leaves nothing behind even if its process is killed.
//
// Making one takes CAP_SYS_ADMIN and CAP_NET_ADMIN; see [RunInUserNamespace].
// Its methods must not be called concurrently with Close.
type Network struct {
	hub   *namespace
	nodes []*namespace
}

// NewNetwork makes a network of so many nodes, with links that are not shaped.
func NewNetwork(nodes int) (*Network, error) {
	if nodes < 1 || nodes > maxNetworkNodes {
		return nil, fmt.Errorf("a network has 1 to %d nodes, not %d", maxNetworkNodes, nodes)
	}
	hub, err := newNamespace()
	if err != nil {
		return nil, err
	}
	n := &Network{hub: hub}
	if err := n.build(nodes); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) build(nodes int) error {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	bridge.Name, bridge.Flags = "hub", net.FlagUp
	if err := n.hub.do(func() error { return netlink.LinkAdd(bridge) }); err != nil {
		return kernelError("bridge", err)
	}
	for node := range nodes {
		ns, err := newNamespace()
		if err != nil {
			return err
		}
		n.nodes = append(n.nodes, ns)

		port := netlink.NewVeth(netlink.NewLinkAttrs())
		port.Name, port.Flags, port.MasterIndex = fmt.Sprint("node", node), net.FlagUp, bridge.Index
		port.PeerName, port.PeerHardwareAddr, port.PeerNamespace = nodeInterface, n.hardwareAddr(node), netlink.NsFd(ns.handle)
		if err := n.hub.do(func() error { return netlink.LinkAdd(port) }); err != nil {
			return kernelError("veth", err)
		}
		if err := ns.do(func() error { return n.configure(node, nodes) }); err != nil {
			return fmt.Errorf("setting up node %d's interface: %w", node, err)
		}
		if err := n.hub.do(func() error { return awaitCarrier(port.Name) }); err != nil {
			return fmt.Errorf("connecting node %d: %w", node, err)
		}
	}
	return nil
}

// awaitCarrier returns once the kernel has noticed that a port's other end is up.
// It does so in the background, and until then the bridge drops the port's packets.
func awaitCarrier(port string) error {
	for start := time.Now(); time.Since(start) < carrierTimeout; time.Sleep(time.Millisecond) {
		if link, err := netlink.LinkByName(port); err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("its port on the bridge is still down after %v", carrierTimeout)
}

// configure runs in node's namespace.
func (n *Network) configure(node, nodes int) error {
	var link netlink.Link
	for _, name := range []string{"lo", nodeInterface} {
		var err error
		if link, err = netlink.LinkByName(name); err != nil {
			return err
		}
		if err := netlink.LinkSetUp(link); err != nil {
			return err
		}
	}
	own := &net.IPNet{IP: n.Addr(node).AsSlice(), Mask: net.CIDRMask(Subnet.Bits(), 32)}
	if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: own}); err != nil {
		return err
	}
	// All namespaces share one limit on learnt neighbours, which by default 33
	// nodes exceed. Permanent ones do not count, and spare the wait for ARP.
	for peer := range nodes {
		if peer == node {
			continue
		}
		err := netlink.NeighAdd(&netlink.Neigh{
			LinkIndex:    link.Attrs().Index,
			State:        netlink.NUD_PERMANENT,
			IP:           n.Addr(peer).AsSlice(),
			HardwareAddr: n.hardwareAddr(peer),
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (n *Network) hardwareAddr(node int) net.HardwareAddr {
	const locallyAdministered = 0x02
	return append(net.HardwareAddr{locallyAdministered, 0}, n.Addr(node).AsSlice()...)
}

// Start starts cmd in a node's namespace, in place of cmd.Start. The thread
// that forks it lives until Close, so that is when a Pdeathsig fires.
func (n *Network) Start(node int, cmd *exec.Cmd) error {
	if node < 0 || node >= len(n.nodes) {
		return fmt.Errorf("the network has no node %d", node)
	}
	return n.nodes[node].do(cmd.Start)
}

// Close lets go of the namespaces. Each vanishes once no process is in it.
func (n *Network) Close() error {
	for _, ns := range n.nodes {
		ns.close()
	}
	if n.hub != nil {
		n.hub.close()
	}
	n.hub, n.nodes = nil, nil
	return nil
}

// kernelError explains the failure to make something that a module provides.
func kernelError(module string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.EOPNOTSUPP):
		return fmt.Errorf("%w: the kernel has no %s", ErrNoNetem, module)
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("setting up %s takes CAP_NET_ADMIN: %w", module, err)
	}
	return fmt.Errorf("setting up %s: %w", module, err)
}
