package icp2p_test

import (
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast/broadcasttest"
	"github.com/slotcast/slotcast/icp2p"
)

// startOn starts a node on a real socket.
func startOn(t testing.TB, config icp2p.Config) *node {
	t.Helper()
	if config.Clients == nil {
		config.Clients = []icp2p.ClientConfig{{Name: "test"}}
	}
	started, err := icp2p.Start(config)
	check(t, err)
	t.Cleanup(func() { check(t, started.Close()) })
	return &node{Node: started, Client: started.Client("test"), t: t}
}

func TestAddressForms(t *testing.T) {
	for _, c := range []struct{ listen, host string }{{"127.0.0.1", "127.0.0.1"}, {"[::1]", "[::1]"}, {"127.0.0.1", "localhost"}} {
		t.Run(c.host, func(t *testing.T) {
			probe, err := net.ListenPacket("udp", c.listen+":0")
			if err != nil {
				t.Skip("this host has no such address:", err)
			}
			check(t, probe.Close())
			var nodes []*node
			var members []icp2p.Member
			for i := range 2 {
				n := startOn(t, icp2p.Config{Key: keyOf(i), Listen: c.listen + ":0"})
				nodes = append(nodes, n)
				members = append(members, icp2p.Member{Key: memberOf(i).Key, Addr: fmt.Sprint(c.host, ":", n.Addr().(*net.UDPAddr).Port)})
			}
			for _, n := range nodes {
				check(t, n.SetMembers(members))
			}
			nodes[1].expect(time.Minute, nodes[0].sendMany("m", 2, 2000, false)...)
		})
	}
}

// A plainConn hides all that lets QUIC batch packets or enlarge the buffers.
type plainConn struct{ net.PacketConn }

func TestNoGSOAndSmallBuffers(t *testing.T) {
	peers := broadcasttest.Peers(t, 3)
	var nodes []*node
	for _, peer := range peers {
		check(t, errors.Join(peer.Conn.SetReadBuffer(16<<10), peer.Conn.SetWriteBuffer(16<<10)))
		nodes = append(nodes, startOn(t, icp2p.Config{Key: peer.Key, Conn: plainConn{peer.Conn}, Members: broadcasttest.Members(peers)}))
	}
	nodes[0].expect(time.Minute, append(nodes[1].sendMany("a", 5, 200_000, true), nodes[2].sendMany("b", 5, 200_000, false)...)...)
}
