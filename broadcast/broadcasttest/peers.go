package broadcasttest

import (
	"crypto/ed25519"
	"net"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
)

// A Peer is what one backend under test is built from.
type Peer struct {
	// Key is the peer's private key.
	Key ed25519.PrivateKey
	// Conn is its socket, on loopback.
	Conn *net.UDPConn
	// Member is how the others know it.
	Member broadcast.Member
}

// Peers makes n peers, whose sockets close when the test ends.
func Peers(t testing.TB, n int) []Peer {
	t.Helper()
	peers := make([]Peer, n)
	for i := range peers {
		_, key, err := ed25519.GenerateKey(nil)
		if err != nil {
			t.Fatal(err)
		}
		conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		peers[i] = Peer{key, conn, broadcast.Member{Key: broadcast.KeyOf(key), Addr: conn.LocalAddr().String()}}
	}
	return peers
}

// Members lists the peers as a group.
func Members(peers []Peer) []broadcast.Member {
	members := make([]broadcast.Member, len(peers))
	for i, peer := range peers {
		members[i] = peer.Member
	}
	return members
}
