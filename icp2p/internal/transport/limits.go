package transport

import (
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// idleTimeout closes a connection that has heard nothing. It need not be
	// short, because a silent connection is replaced long before.
	idleTimeout = 10 * time.Second
	// keepAlivePeriod is how long a connection may be quiet before a ping. With
	// pings even an end with nothing to send notices an outage, and dials. They are
	// all that an idle node does, and quic-go allows no more than half of idleTimeout.
	keepAlivePeriod = idleTimeout / 2

	// longestDial is how long the oldest dial waits all the same. If the dials
	// themselves have filled a deep queue, only it can find that out.
	longestDial = time.Minute
	// maxTimedPackets bounds the packets of a dial whose round trip is measured.
	maxTimedPackets = 64
	// handshakeIdleTimeout ends a peer's handshake that hears nothing.
	handshakeIdleTimeout = dial.HandshakeIdleTimeout
	// crowdedHandshakeIdleTimeout replaces it once a third of a quota is in use.
	crowdedHandshakeIdleTimeout = 3 * time.Second
	// maxOutlets bounds the sockets that are opened only to dial from.
	maxOutlets = 4
	// helloTimeout bounds the exchange of hellos.
	helloTimeout = 2 * handshakeIdleTimeout

	// maxQueuedKnocks bounds those that wait for one peer's goroutine, and
	// strangerKnocksPerSecond the answers to all unlisted addresses.
	maxQueuedKnocks         = 4
	strangerKnocksPerSecond = 200

	// pingSlack is the least that the answer to a ping may take beyond a round
	// trip: QUIC delays an acknowledgement by up to 25 ms. maxPingWait bounds
	// the whole wait, which holds up a node that restarts at another address.
	pingSlack   = 60 * time.Millisecond
	maxPingWait = 5 * time.Second
	// maxRivals bounds the incarnations of a peer that are remembered as having
	// lost their place.
	maxRivals = 8
	// twinMemory is how long a twin is reported after its last dial.
	twinMemory = 5 * time.Second

	// A peer may replace its connection reconnectBurst times, and then once
	// per reconnectInterval. Each time costs this node a resync.
	reconnectBurst    = 4
	reconnectInterval = 500 * time.Millisecond

	// warningInterval separates warnings of one sort about one peer, after
	// warningBurst with different causes.
	warningInterval = 10 * time.Second
	warningBurst    = 3

	// The gate's quotas: of each peer's address, of all members and of all followers
	// beyond their own places, and of unknown addresses.
	peerHandshakes                   = 6
	peerHandshakesPerSecond          = 10
	followerHandshakesPerSecond      = 4
	spareMemberHandshakes            = 64
	spareMemberHandshakesPerSecond   = 1000
	spareFollowerHandshakes          = 16
	spareFollowerHandshakesPerSecond = 50
	strangerHandshakes               = 32
	strangerHandshakesPerSecond      = 50
	// Unknown addresses take the places of followers at this rate, after a burst.
	newcomersPerSecond = 100
	newcomerBurst      = 1000
	// One host that has proven its address gets one of so many shares of that.
	strangerShares = 4
)

func quicConfig(clients []wire.Client) *quic.Config {
	config := &quic.Config{
		HandshakeIdleTimeout: handshakeIdleTimeout,
		MaxIdleTimeout:       idleTimeout,
		KeepAlivePeriod:      keepAlivePeriod,
		InitialPacketSize:    health.FirstPacketBytes,
	}
	memberTerms(clients).limitBuffers(config)
	return config
}
