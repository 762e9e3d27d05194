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
	// deafFactor stretches that time while the peer's packets still arrive,
	// because its acknowledgements may be queueing behind them.
	deafFactor = 4
	// A link that has needed probes lossyStumbles times within lossyWindow gets
	// lossyFactor times the patience. It will probably recover again, and a new
	// connection would fare no better.
	lossyStumbles = 4
	lossyWindow   = 30 * time.Second
	lossyFactor   = 4
	// A connection in trouble is closed after troubleRoundTrips, within these
	// bounds, even if no other has come. What it has yet to send pins memory,
	// and a peer that cannot be dialled learns only so that it must dial.
	troubleRoundTrips = 32
	minTrouble        = 20 * time.Second
	maxTrouble        = 2 * time.Minute

	// firstPacketBytes is the least that QUIC needs of a path. Each connection
	// starts there, and probes for more.
	firstPacketBytes = 1200
	// largePacketBytes is the size from which a loss may be down to the MTU.
	largePacketBytes = 500
	// blackHoleStrikes is how many rounds in a row must lose their large
	// packets before the MTU is taken to have shrunk.
	blackHoleStrikes = 8
	// maxWatchedPackets bounds the sample of packets in flight that shows it.
	maxWatchedPackets = 64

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

	// warningInterval separates warnings of one sort about one peer.
	warningInterval = 10 * time.Second

	// Handshakes cost memory and CPU before the peer is known. Each member's
	// address has a quota of its own, and all other addresses share one.
	memberHandshakes            = 6
	memberHandshakesPerSecond   = 10
	strangerHandshakes          = 32
	strangerHandshakesPerSecond = 50
)

func quicConfig(clients []wire.Client) *quic.Config {
	config := &quic.Config{
		HandshakeIdleTimeout: handshakeIdleTimeout,
		MaxIdleTimeout:       idleTimeout,
		KeepAlivePeriod:      keepAlivePeriod,
		InitialPacketSize:    firstPacketBytes,
	}
	limitBuffers(config, clients)
	return config
}
