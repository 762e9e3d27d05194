package transport

import (
	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/transport/meter"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// A peer may have so many body streams open. Credit comes back a round trip
	// late, so this also caps bodies per round trip.
	memberBodyStreams   = 256
	followerBodyStreams = 32

	// streamWindowBytes is each stream's receive window. quic-go v0.64 closes
	// a connection on which one stream has 1,000 gaps, and a shallow queue can
	// drop every other packet. This window holds fewer than 2,000 full ones.
	streamWindowBytes = 2 << 20

	// A member's receive window starts at the size of the clients' byte budgets,
	// within these bounds, and may double once it is in use. It starts large because
	// growing it costs a large message round trips.
	minWindowBytes = 1 << 20
	maxWindowBytes = 8 << 20
	// A follower's is the size of what it may send, within these, and stays so.
	minFollowerWindowBytes = 128 << 10
	maxFollowerWindowBytes = 512 << 10
)

// What a connection's meter may show. Honest peers stay below these, and a guard
// closes the connection of any other.
const (
	// handshakeAllowance covers both sides' certificates, sent many times over.
	handshakeAllowance = 128 << 10
	// greetingAllowance covers the streams that overtake a leader's hello, or
	// that arrive while the connection before is wound up. That is a stream's
	// whole window, for which QUIC's slow start takes six round trips.
	greetingAllowance = 4 << 20

	// The meter charges 2.2 bytes for each in flight. The most for a member covers
	// QUIC's largest congestion window.
	minFlightBytes         = 6 << 20
	maxFlightBytes         = 25 << 20
	minFollowerFlightBytes = 1 << 20
	maxFollowerFlightBytes = 4 << 20
	// writesBytes is one write of each of a client's writers, which may begin just
	// before the flight is full.
	writesBytes = 512 << 10
	// baseShareBytes is the handshake, a few readers, and the reserve's rounding.
	baseShareBytes = 256 << 10
	// dearestFactor is what the meter charges for each unread byte in frames of 128,
	// with something over for the readers.
	dearestFactor = 16
)

// terms are what a node grants each member, or each follower.
type terms struct {
	window, grownWindow int // the connection's receive window
	streams             int // that the peer may have open
	// flight is the charge for what is in flight, from which writes wait. With a loan
	// that is lentFlight.
	flight, lentFlight int
	// share is the peer's part of the reserve. It covers the flight, and a whole window
	// of full packets that are unread.
	share int
	// burst is what a link may hold beyond that, of what others leave. It covers a
	// stream's window of the dearest frames.
	burst int
}

func memberTerms(clients []wire.Client) terms {
	var accepted, sent int64
	for _, c := range clients {
		accepted += c.Accept.Bytes
		sent += max(c.Send.Bytes, c.Accept.Bytes) // A relay sends what it has accepted.
	}
	window := clamp(accepted, minWindowBytes, maxWindowBytes)
	return terms{
		window: window, grownWindow: 2 * window,
		streams:    1 + len(clients)*(1+wire.ParcelStreams) + memberBodyStreams,
		flight:     clamp(2*sent, minFlightBytes, maxFlightBytes),
		lentFlight: clamp(sent*9/2, minFlightBytes, maxFlightBytes),
	}.withShare(len(clients))
}

func followerTerms(clients []wire.Client) terms {
	var accepted, sent int64
	for _, c := range clients {
		accepted += c.Followers.Bytes + int64(c.FollowerCalls.RequestBytes)
		sent += c.Send.Bytes
	}
	window := clamp(accepted, minFollowerWindowBytes, maxFollowerWindowBytes)
	flight := clamp(sent/2, minFollowerFlightBytes, maxFollowerFlightBytes)
	return terms{
		window: window, grownWindow: window,
		streams: 1 + 2*len(clients) + followerBodyStreams,
		flight:  flight, lentFlight: flight,
	}.withShare(len(clients))
}

func (t terms) withShare(clients int) terms {
	t.share = meter.Flight(t.flight+clients*writesBytes) + meter.Lists(t.lentFlight+clients*writesBytes) +
		meter.Unread(t.grownWindow) + baseShareBytes
	t.burst = dearestFactor * min(t.grownWindow, streamWindowBytes)
	return t
}

func (t terms) loanBytes() int { return meter.Flight(t.lentFlight - t.flight) }

func clamp(bytes, least, most int64) int { return int(min(max(bytes, least), most)) }

// limitBuffers sets how much a peer may send ahead of this node's reading.
func (t terms) limitBuffers(config *quic.Config) {
	config.InitialStreamReceiveWindow = streamWindowBytes
	config.MaxStreamReceiveWindow = streamWindowBytes
	config.InitialConnectionReceiveWindow = uint64(t.window)
	config.MaxConnectionReceiveWindow = uint64(t.grownWindow)
	config.MaxIncomingStreams = -1
	config.MaxIncomingUniStreams = int64(t.streams)
}

// A role is what a node's members have in common, or its followers. The two share nothing.
type role struct {
	terms
	reserve *meter.Reserve
	// spare has the handshakes beyond each peer's first.
	spare *quota
	// overruns has a token for each connection that is being closed for its memory.
	overruns chan struct{}
	// loans has one for each link with a loan.
	loans chan struct{}
}

func newRole(t terms, spare *quota) *role {
	return &role{
		terms: t, reserve: meter.NewReserve(t.burst), spare: spare,
		overruns: make(chan struct{}, maxOverruns), loans: make(chan struct{}, maxLoans),
	}
}

func (p *peer) role() *role {
	if p.follower {
		return p.transport.followers
	}
	return p.transport.members
}

// configOf returns the configuration of a connection to a peer. For nil, which is
// whoever dials from an unknown address, that is a member's.
func (t *Transport) configOf(p *peer) *quic.Config {
	config := t.quicConfig.Clone()
	if p != nil {
		p.role().limitBuffers(config)
	}
	return config
}
