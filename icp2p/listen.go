package icp2p

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/address"
)

// listen returns the sockets on which the node accepts connections.
func (n *Node) listen(config Config, peers []Member) ([]net.PacketConn, error) {
	if config.Conn != nil && config.Listen != "" {
		return nil, errors.New("both Listen and Conn are set")
	}
	if config.Conn != nil {
		return []net.PacketConn{n.sockets.Borrow(config.Conn)}, nil
	}
	conns, err := config.listen(n.key, peers)
	for i, conn := range conns {
		conns[i] = n.sockets.Own(conn)
	}
	return conns, err
}

// listen opens the sockets of a node without a Conn.
func (c Config) listen(self Key, peers []Member) ([]net.PacketConn, error) {
	if c.Listen != "" {
		conn, err := net.ListenPacket("udp", c.Listen)
		if err != nil {
			return nil, err
		}
		return []net.PacketConn{conn}, nil
	}
	var others []string
	for _, m := range peers {
		others = append(others, m.Addr)
	}
	i := slices.IndexFunc(c.Members, func(m Member) bool { return m.Key == self })
	if i < 0 { // as with a wrong key file, which a free port would hide
		return nil, fmt.Errorf("nowhere to listen: set Listen or Conn, or list this node's key %v in Members, without an address if it only dials", self)
	}
	return address.Listen(c.Members[i].Addr, others)
}
