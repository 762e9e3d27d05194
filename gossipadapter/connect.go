package gossipadapter

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peerstore"

	"github.com/slotcast/slotcast/broadcast"
)

// connect keeps the node connected to every member until it closes.
func (n *Node) connect() {
	changed := func(_ network.Network, conn network.Conn) {
		select {
		case n.members[conn.RemotePeer()].changed <- struct{}{}:
		default:
		}
	}
	n.host.Network().Notify(&network.NotifyBundle{ConnectedF: changed, DisconnectedF: changed})
	for _, m := range n.members {
		n.host.Peerstore().AddAddr(m.id, m.multiaddr, peerstore.PermanentAddrTTL)
		n.tasks.Go(func() { n.keepConnected(m) })
	}
	n.tasks.Go(n.replaceDeafConnections)
}

func (n *Node) connected(m *member) bool {
	return n.host.Network().Connectedness(m.id) == network.Connected
}

func (n *Node) keepConnected(m *member) {
	if !n.config.Rejoin && !dialsFirst(broadcast.KeyOf(n.config.Key), m.Key) {
		select {
		case <-time.After(firstDialWait):
		case <-n.ctx.Done():
		}
	}
	for n.ctx.Err() == nil {
		var retry <-chan time.Time
		if !n.connected(m) {
			n.dial(m)
		}
		if n.connected(m) {
			n.closeStale(m)
		} else {
			retry = time.After(redialPause)
		}
		select {
		case <-retry:
		case <-m.changed:
		case <-n.ctx.Done():
		}
	}
}

// dial makes one attempt. It runs to its end even if the member's own dial
// succeeds meanwhile, since the member may already be using either connection.
func (n *Node) dial(m *member) {
	// A forced dial ignores libp2p's back-off, which grows to five minutes.
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(n.ctx, "fixed group"), dialTimeout)
	defer cancel()
	_, _ = n.host.Network().DialPeer(ctx, m.id) // The caller tries again.
}

// dialsFirst picks one end of each pair, and each node for about half of its
// pairs, because a mesh wants some outbound connections. If both ends dialled,
// they could send on different connections, and acknowledgements would no
// longer travel with data.
func dialsFirst(self, other broadcast.Key) bool {
	return bytes.Compare(self[:], other[:]) < 0 == ((self[1]^other[1])&1 == 0)
}

// closeStale closes the connections that a later one has superseded. A member
// dials only if it has no connection, so it has forgotten them, usually in a
// crash. The router would go on writing to one until it timed out.
func (n *Node) closeStale(m *member) {
	conns := n.host.Network().ConnsToPeer(m.id)
	if len(conns) < 2 {
		return
	}
	newest := slices.MaxFunc(conns, func(a, b network.Conn) int { return a.Stat().Opened.Compare(b.Stat().Opened) }).Stat()
	for _, conn := range conns {
		age := newest.Opened.Sub(conn.Stat().Opened)
		if age > simultaneousWindow || age > 0 && conn.Stat().Direction == newest.Direction {
			_ = conn.Close() // It is of no use either way.
		}
	}
}

// replaceDeafConnections reconnects to members that the router has stopped
// sending to although they are connected. It does that for good once it has
// abandoned their stream, and when the end of an old stream erases the
// subscription that came on a new one.
func (n *Node) replaceDeafConnections() {
	tick := time.NewTicker(deafInterval)
	defer tick.Stop()
	checks := map[*member]int{}
	for {
		select {
		case <-tick.C:
		case <-n.ctx.Done():
			return
		}
		unserved := n.unserved()
		for _, m := range n.members {
			if !slices.Contains(unserved, m) || !n.connected(m) {
				delete(checks, m)
			} else if checks[m]++; checks[m] > deafChecks {
				delete(checks, m)
				_ = n.host.Network().ClosePeer(m.id) // The next checks tell whether it helped.
			}
		}
	}
}

// unserved returns the members to which the router would not send now.
func (n *Node) unserved() []*member {
	subscribers := n.topic.ListPeers()
	var unserved []*member
	for _, m := range n.members {
		if m.target && (!m.streamOpen.Load() || !slices.Contains(subscribers, m.id)) {
			unserved = append(unserved, m)
		}
	}
	return unserved
}

// WaitReady waits until the router knows every member's subscription and its
// mesh has reached its lower bound. Once that holds on every node, a broadcast
// reaches everyone.
func (n *Node) WaitReady(ctx context.Context) error {
	tick := time.NewTicker(readyInterval)
	defer tick.Stop()
	for {
		missing := n.missing()
		if missing == "" {
			return nil
		}
		select {
		case <-tick.C:
		case <-n.ctx.Done():
			return broadcast.ErrClosed
		case <-ctx.Done():
			return fmt.Errorf("%s: %w", missing, context.Cause(ctx))
		}
	}
}

// missing says why the node is not ready, or is empty.
func (n *Node) missing() string {
	if unserved := n.unserved(); len(unserved) > 0 {
		return fmt.Sprintf("%d members have not subscribed, among them %s", len(unserved), unserved[0].Addr)
	}
	var mesh, targets int
	for _, m := range n.members {
		if m.inMesh.Load() {
			mesh++
		}
		if m.target {
			targets++
		}
	}
	if want := min(n.config.Profile.params().Dlo, targets); mesh < want {
		return fmt.Sprintf("the mesh has %d peers of %d", mesh, want)
	}
	return ""
}
