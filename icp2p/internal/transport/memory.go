package transport

import (
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
	"github.com/slotcast/slotcast/icp2p/internal/transport/meter"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// What no meter shows, as read from quic-go's source.
const (
	// batchPackets is how many packets a connection takes before it notices that
	// it is closed. packetBytes is one that is full of the shortest frames, and twice
	// as much once streams are open. A guard learns of it only when it has been taken.
	batchPackets = 32
	packetBytes  = 40 << 10
	// maxOverruns bounds the connections that take the rest of their batch at once,
	// among the members', the followers' and the handshakes.
	maxOverruns = 2
	// connectionBytes is a connection's goroutines, its TLS state, and the 288
	// packets that may wait for it.
	connectionBytes = 640 << 10
	// recordsBytes is a link's queue of 16,384 control frames, its index of 25,000
	// packets, and what closed connections leave behind for a while.
	recordsBytes = 1536 << 10
	// listenerBytes is the packets that wait for a handshake, and what strangers'
	// handshakes leave behind for a while.
	listenerBytes = 16 << 20
	// socketBytes is the packets that wait at each further listening socket, and
	// the buffers of an outlet.
	socketBytes = 4 << 20

	handshakeBytes = handshakeAllowance + packetBytes + connectionBytes
)

// A Census counts a node's peers.
type Census struct {
	Members, Followers int
	// DialledFollowers are those of the followers that have an address.
	DialledFollowers int
}

// MemoryBound returns the most that a transport with such peers holds.
// docs/design.md#memory explains the terms.
func MemoryBound(clients []wire.Client, peers Census) float64 {
	// A handshake may also take a batch of packets that have waited for each of its two keys.
	const node = strangerHandshakes*handshakeBytes + maxOverruns*3*batchPackets*packetBytes +
		listenerBytes + (address.MaxListeners-1)*socketBytes
	members := memberTerms(clients)
	// A peer may open streams by naming a later one, and a follower that dials from an
	// unknown address is granted as many as a member.
	established := connectionBytes + 2*packetBytes + members.streams*meter.StreamBytes
	return node + members.bound(peers.Members, peers.Members, spareMemberHandshakes, established) +
		followerTerms(clients).bound(peers.Followers, peers.DialledFollowers, spareFollowerHandshakes, established)
}

// bound is for the peers of one role. established is what no meter shows of a
// connection after its handshake.
func (t terms) bound(peers, dialled, spareHandshakes, established int) float64 {
	if peers == 0 {
		return 0
	}
	shared := t.burst + meter.SlackBytes + maxOverruns*batchPackets*2*packetBytes +
		min(spareHandshakes, peers*peerHandshakes)*handshakeBytes + min(maxLoans, peers)*t.loanBytes()
	// Beside the link, one connection in each direction can be waiting for its hello.
	link, inbound, outbound := t.share+established+recordsBytes, handshakeBytes+established, dial.MaxAttempts*handshakeBytes+established
	return float64(shared) + float64(peers)*float64(link+inbound) + float64(dialled)*float64(outbound)
}
