package icp2p

import (
	"github.com/slotcast/slotcast/icp2p/internal/streams"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// mismatched labels the rejection of a peer whose clients disagree with ours.
const mismatched wire.Reason = "config_mismatch"

// serve runs the clients on a connection until that ends.
func (n *Node) serve(conn *transport.Link) error {
	clients := make([]streams.Client, len(n.clients))
	for i, c := range n.clients {
		clients[i] = streams.Client{Client: c.config, Rank: n.ranks[i], Engine: c.engine, Calls: c.calls}
	}
	l := streams.Open(conn, clients, n.uplink, n.intake)
	if l.Mismatch != nil && !conn.Follower {
		n.rejected(mismatched)
		n.log.Error("clients disagree", "peer", conn.Peer, "cause", l.Mismatch)
	}
	n.change(func() { n.links[conn.Peer] = l })
	if n.probes && !conn.Follower && !conn.Hello.Feeds {
		l.Probe(clients)
	}
	l.Read()
	n.change(func() { delete(n.links, conn.Peer) })
	return l.Close()
}
