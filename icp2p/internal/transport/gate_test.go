package transport

import (
	"context"
	"net"
	"net/netip"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
	"github.com/slotcast/slotcast/internal/virtual"
)

// A gateRig is a gate without sockets, at which no handshake ever ends.
type gateRig struct{ *Transport }

func newGateRig() gateRig {
	return gateRig{&Transport{
		config: Config{Rejected: func(wire.Reason) {}}, gate: newGate(), peers: map[broadcast.Key]*peer{},
		members:   newRole(terms{}, newQuota(spareMemberHandshakes, spareMemberHandshakesPerSecond)),
		followers: newRole(terms{}, newQuota(spareFollowerHandshakes, spareFollowerHandshakesPerSecond)),
	}}
}

func at(host, port int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(host)}), uint16(port))
}

// add lists a peer without an address, which was last seen at one unless that is zero.
func (r gateRig) add(follower bool, seen netip.AddrPort) {
	p := &peer{transport: r.Transport, follower: follower, handshakes: newPeerQuota(follower)}
	p.book.Store(address.NewBook("", r.sockets.handy))
	if seen.IsValid() {
		p.lastSeen.Store(&seen)
	}
	r.peers[broadcast.Key{byte(len(r.peers)), byte(len(r.peers) >> 8)}] = p
}

// begin starts as many of so many handshakes as it can, and returns how many that were.
func (r gateRig) begin(count int, from netip.AddrPort, proven bool) (admitted int) {
	for range count {
		info := &quic.ClientInfo{RemoteAddr: net.UDPAddrFromAddrPort(from), AddrVerified: proven}
		if _, err := r.admitHandshake(context.Background(), info); err == nil {
			admitted++
		}
	}
	return admitted
}

func TestEachPeerKeepsAPlaceAtTheGate(t *testing.T) {
	const peers = 100
	for follower, spare := range map[bool]int{false: spareMemberHandshakes, true: spareFollowerHandshakes} {
		virtual.Test(t, func(t *testing.T) {
			r, admitted := newGateRig(), 0
			for host := range peers {
				r.add(follower, at(host, 1))
			}
			r.add(!follower, at(peers, 1))
			for host := range peers {
				admitted += r.begin(20, at(host, 1), false) // forged
			}
			for host := range peers {
				proven := r.begin(20, at(host, 1), true)
				if proven == 0 {
					t.Fatalf("follower=%v: peer %d has no place", follower, host)
				}
				admitted += proven
			}
			if admitted != peers+spare {
				t.Errorf("follower=%v: %d handshakes are under way, want %d", follower, admitted, peers+spare)
			}
			if r.begin(1, at(peers, 1), false) == 0 || r.begin(1, at(peers+1, 1), false) == 0 {
				t.Errorf("follower=%v: they have used up the quota of the other role, or of strangers", follower)
			}
		})
	}
}

func TestFollowersLeaveRoomForAMemberWithoutAnAddress(t *testing.T) {
	const followers = 500
	for name, c := range map[string]struct {
		seen, from func(i int) netip.AddrPort
		each       int
	}{
		"they start on one host":     {func(int) netip.AddrPort { return netip.AddrPort{} }, func(i int) netip.AddrPort { return at(1, 1+i) }, 1},
		"they start on many":         {func(int) netip.AddrPort { return netip.AddrPort{} }, func(i int) netip.AddrPort { return at(i%200, 1+i) }, 1},
		"they dial in a loop":        {func(i int) netip.AddrPort { return at(i%200, 1+i) }, func(i int) netip.AddrPort { return at(i%200, 1+i) }, 3},
		"they dial from other ports": {func(i int) netip.AddrPort { return at(i%200, 1+i) }, func(i int) netip.AddrPort { return at(i%200, 1000+i) }, 3},
	} {
		virtual.Test(t, func(t *testing.T) {
			r, admitted := newGateRig(), 0
			for i := range followers {
				r.add(true, c.seen(i))
			}
			for i := range followers {
				unproven := r.begin(c.each, c.from(i), false)
				admitted += unproven + r.begin(c.each-unproven, c.from(i), true)
			}
			if admitted < followers || admitted > followers+spareFollowerHandshakes+strangerHandshakes/2 {
				t.Errorf("%s: %d handshakes are under way", name, admitted)
			}
			if got := r.begin(20, at(250, 1), true); got < strangerHandshakes/strangerShares {
				t.Errorf("%s: another host got only %d places", name, got)
			}
		})
	}
}
