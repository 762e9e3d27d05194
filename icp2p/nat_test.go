package icp2p_test

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/slotcast/slotcast/icp2p"
)

// A translator shows one socket to the network as a host that can change.
type translator struct {
	network *network
	inside  simnet.PacketReceiver
	outside int // under network.mu
}

func (n *translator) AddNode(_ net.Addr, inside simnet.PacketReceiver) { n.inside = inside }

func (n *translator) SendPacket(packet simnet.Packet) error {
	n.network.mu.Lock()
	packet.From = addressOf(n.outside)
	n.network.mu.Unlock()
	return n.network.SendPacket(packet)
}

func (n *translator) rebind(host int) {
	n.network.mu.Lock()
	defer n.network.mu.Unlock()
	delete(n.network.hosts, n.outside)
	n.outside, n.network.hosts[host] = host, n.inside
}

func TestPeerBehindANATThatRebinds(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		g.discovery = true
		g.rebindOften(a, b, 5*time.Second)
	})
}

// rebindOften has a's NAT change ports, and gives a message to a that long.
func (g *group) rebindOften(a, b int, limit time.Duration) {
	t := g.t
	nat := &translator{network: g.network, outside: 9}
	conn := simnet.NewBlockingSimConn(addressOf(a), nat)
	t.Cleanup(func() { _ = conn.Close() })
	nat.rebind(10)
	outer, inner := g.startAt(b, b), startOn(t, icp2p.Config{Key: keyOf(a), Conn: conn, Members: g.members})
	for host := 11; host < 20; host++ {
		inner.expect(limit, outer.sendMany(fmt.Sprint("in", host), 1, 50_000, false)...)
		outer.expect(5*time.Second, inner.sendMany(fmt.Sprint("out", host), 1, 50_000, false)...)
		time.Sleep(time.Duration(host) * 130 * time.Millisecond)
		nat.rebind(host)
	}
	if outer.warned(runsTwice) {
		t.Errorf("the log is\n%s", outer.logbook)
	}
}
