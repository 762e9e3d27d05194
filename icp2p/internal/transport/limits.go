package transport

import (
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// idleTimeout closes a connection that has heard nothing. It need not be
	// short, because a silent connection is replaced long before.
	idleTimeout = 10 * time.Second
	// keepAlivePeriod is how long a connection may be quiet before a ping. With
	// pings even an end with nothing to send notices an outage, and dials.
	keepAlivePeriod = 2 * time.Second
	// minSilence is how long packets may go unanswered before a new
	// connection is dialled beside the old one, unless three round trips take
	// longer. QUIC's probes back off without limit, so after an outage a new
	// connection is up sooner than the old one resumes.
	minSilence = 500 * time.Millisecond

	// dialInterval separates dials to a peer that is not connected. They
	// overlap, so a handshake's own back-off does not decide when a link
	// resumes.
	dialInterval = time.Second
	// handshakeIdleTimeout ends a handshake that hears nothing. Twice as long
	// ends any.
	handshakeIdleTimeout = 3 * time.Second
	// maxDialPause bounds how long a peer's handshakes put off a dial to it,
	// since anybody can begin one from its address.
	maxDialPause = 2 * handshakeIdleTimeout
	// maxDials bounds the overlapping dials to one peer.
	maxDials = 4
	// helloTimeout bounds the exchange of hellos.
	helloTimeout = 5 * time.Second
	// duplicateWindow is how long after one connection another, from the same
	// incarnation, is taken for the second of two simultaneous dials.
	duplicateWindow = time.Second

	// A peer may replace its connection reconnectBurst times, and then once
	// per reconnectInterval. Each time costs this node a resync.
	reconnectBurst    = 4
	reconnectInterval = 500 * time.Millisecond

	// Handshakes cost memory and CPU before the peer is known. Each member's
	// address has a quota of its own, and all other addresses share one.
	memberHandshakes            = 6
	memberHandshakesPerSecond   = 10
	strangerHandshakes          = 32
	strangerHandshakesPerSecond = 50

	// maxBodyStreams bounds the body streams that one peer has open. Credit
	// comes back a round trip late, so this also caps bodies per round trip.
	maxBodyStreams = 256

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

func quicConfig(clients []wire.Client) *quic.Config {
	window := uint64(windowBytes(clients))
	return &quic.Config{
		HandshakeIdleTimeout:           handshakeIdleTimeout,
		MaxIdleTimeout:                 idleTimeout,
		KeepAlivePeriod:                keepAlivePeriod,
		InitialStreamReceiveWindow:     window,
		MaxStreamReceiveWindow:         2 * window,
		InitialConnectionReceiveWindow: window,
		MaxConnectionReceiveWindow:     2 * window,
		MaxIncomingStreams:             -1,
		MaxIncomingUniStreams:          int64(1 + len(clients) + maxBodyStreams),
	}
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
