package transport

import (
	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// maxBodyStreams bounds the body streams that one peer has open. Credit
	// comes back a round trip late, so this also caps bodies per round trip.
	maxBodyStreams = 256

	// streamWindowBytes is each stream's receive window. quic-go closes a
	// connection on which one stream has 1,000 gaps, and a shallow queue can
	// drop every other packet. This window holds fewer than 2,000 full ones.
	streamWindowBytes = 2 << 20

	// A connection's receive window starts at the size of the clients' byte
	// budgets, within these bounds, and may double once it is in use. It
	// starts large because growing it costs a large message round trips.
	minWindowBytes = 1 << 20
	maxWindowBytes = 8 << 20

	// What quic-go holds, as measured or read from its source.
	packetBytes          = 1700   // one buffered packet, with its bookkeeping
	packetPayloadBytes   = 1200   // the least that a full one carries
	maxPacketsInFlight   = 10_000 // its largest congestion window
	connectionBytes      = 512 << 10
	handshakeBytes       = 128 << 10
	streamBytes          = 16 << 10 // with the goroutine that reads it
	listenerBacklogBytes = 2 << 20
)

func windowBytes(clients []wire.Client) int64 {
	var budget int64
	for _, c := range clients {
		budget += c.Accept.Bytes
	}
	return min(max(budget, minWindowBytes), maxWindowBytes)
}

// limitBuffers sets how much a peer may send ahead of this node's reading.
func limitBuffers(config *quic.Config, clients []wire.Client) {
	window := uint64(windowBytes(clients))
	config.InitialStreamReceiveWindow = streamWindowBytes
	config.MaxStreamReceiveWindow = streamWindowBytes
	config.InitialConnectionReceiveWindow = window
	config.MaxConnectionReceiveWindow = 2 * window
	config.MaxIncomingStreams = -1
	config.MaxIncomingUniStreams = int64(1 + len(clients) + maxBodyStreams)
}

// MemoryBound returns the most that a transport with so many peers holds.
func MemoryBound(clients []wire.Client, peers int) float64 {
	// The live connection's window can double. Two more connections, one in
	// each direction, can be waiting for their hellos.
	received := 4 * windowBytes(clients) / packetPayloadBytes * packetBytes
	perPeer := received + maxPacketsInFlight*packetBytes + 3*connectionBytes +
		maxBodyStreams*streamBytes + (memberHandshakes+maxDials)*handshakeBytes
	return float64(peers)*float64(perPeer) + strangerHandshakes*handshakeBytes + listenerBacklogBytes
}
