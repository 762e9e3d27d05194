package icp2p

import (
	"fmt"
	"math"

	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/streams"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// What the structures cost at worst, with the slack of maps, slices and size
// classes. MemoryBound adds them up, and docs/design.md#memory explains the parts.
const (
	// bodyFactor covers the allocator's rounding of a body's size.
	bodyFactor = 1.25
	// claimBytes is a peer's message without its body: the entry, its place in
	// the index and the queues, its label, its slot, its receipt and the record of its pieces.
	claimBytes = 648
	// listBytes is what the list of an ordered client adds to that.
	listBytes = 64
	// sendSlotBytes is an own message without its body.
	sendSlotBytes = 528
	// feedSlotBytes is what each connection adds to that, most of it for a
	// request that lists pieces.
	feedSlotBytes = 360
	// channelBytes is one client's buffers and goroutines on one connection.
	channelBytes = 768 << 10
	// relayBytes is what relaying adds to that, beside the shards and what is early: the
	// parcel streams and the frames that wait. haveFactor is their lists of shards, and
	// tapBytes what a sender's plans keep for each other peer.
	relayBytes = 1 << 20
	haveFactor = 1.0 / 16
	tapBytes   = 32 * relay.MaxBlocks
	// parityFactor is what own bodies have beside them in shards and proofs, and
	// spreadFactor and spreadBytes what their plans keep for each peer.
	parityFactor = 0.75
	spreadFactor = 1.0 / 64
	spreadBytes  = 512 * relay.MaxBlocks
	// coderBytes is the scratch space for coding or rebuilding one body.
	coderBytes = 8 << 20
	// callStreamBytes is what requests add to a channel, and callBytes what each
	// open one does, beside its bytes and its handler's own needs.
	callStreamBytes = 256 << 10
	callBytes       = 32 << 10
	// A pool on disk copies no body. diskFactor is its list of a body's pages,
	// diskSlotBytes a message in its index and in one commit or check of the
	// file, and diskBytes its buffers.
	diskFactor    = 1.0 / 64
	diskSlotBytes = 1536
	diskBytes     = 256 << 10
	// hostBytes is the lines that wait for the logger, and the record of the
	// addresses to which writes fail.
	hostBytes = 3 << 20
)

// MemoryBound returns the most live heap, in bytes, that a node with this
// configuration holds, whatever its peers do and however slow its clients are.
// It covers both pools, downloads and requests in flight, and QUIC's buffers. It
// does not cover what clients and their handlers keep, or garbage that awaits
// collection.
//
// Of config it reads Members, Clients, NoRelays, and Key or Signer if that is set, to
// tell the node from its peers. After SetMembers, the bound is that of the new group.
// A leaver counts as a follower for its grace: to allow for some, list them as such,
// with their addresses. A leaver costs less than a member, but the first follower also
// brings what all followers share.
func MemoryBound(config Config) (int64, error) {
	clients, err := resolveClients(config.Clients)
	if err != nil {
		return 0, fmt.Errorf("icp2p: %w", err)
	}
	peers := censusOf(config)
	bound := transport.MemoryBound(clients, peers) + hostBytes
	for i, c := range clients {
		own := bodyFactor*float64(c.Send.Bytes) + sendSlotBytes*float64(c.Send.Slots)
		if config.Clients[i].PoolPath != "" {
			own += diskFactor*float64(c.Send.Bytes) + diskSlotBytes*float64(c.Send.Slots) + diskBytes
		}
		// A body is there twice while it is put together, as pieces and whole.
		member := mirrorBound(c, c.Accept, c.Calls) + bodyFactor*float64(min(c.Accept.MessageBytes, streams.SmallJoinBytes))
		assembly := bodyFactor * float64(c.Accept.MessageBytes)
		follower := mirrorBound(c, c.Followers, c.FollowerCalls) + bodyFactor*float64(c.Followers.MessageBytes)
		if !config.NoRelays {
			own += parityFactor*float64(c.Send.Bytes) + coderBytes + relayBytes
			member += bodyFactor*float64(relay.Budget(c.Accept)+relay.MaxEarlyBytes) + haveFactor*float64(c.Accept.MessageBytes) +
				spreadFactor*float64(c.Send.Bytes) + float64(peers.Members)*tapBytes + spreadBytes + relayBytes
			assembly += parityFactor*float64(c.Accept.MessageBytes) + coderBytes
		}
		bound += own + float64(min(peers.Members, transport.MaxAssemblies))*assembly +
			float64(peers.Members)*member + float64(peers.Followers)*follower
	}
	if bound >= math.MaxInt64 {
		return math.MaxInt64, nil
	}
	return int64(bound), nil
}

func censusOf(config Config) (peers transport.Census) {
	_, self, err := config.identity()
	for _, m := range config.Members {
		switch {
		case err == nil && m.Key == self:
		case !m.Follower:
			peers.Members++
		case m.Addr == "":
			peers.Followers++
		default:
			peers.Followers++
			peers.DialledFollowers++
		}
	}
	return peers
}

// mirrorBound is what a client keeps for a peer with these limits, without relaying.
func mirrorBound(c wire.Client, accept wire.Limits, calls wire.CallLimits) float64 {
	bodies, claim := accept.Bytes, claimBytes
	if c.Ordered {
		bodies, claim = slots.OrderedBudget(accept), claimBytes+listBytes
	}
	// During a resync a mirror has the claims of two tables, under one byte budget.
	bound := bodyFactor*float64(bodies) + 2*float64(claim)*float64(accept.Slots) + feedSlotBytes*float64(c.Send.Slots) + channelBytes
	if calls.Open > 0 {
		// Each direction has its open calls, and handlers may outlast theirs.
		// One request or answer at a time is there twice, as pieces and whole.
		call := float64(calls.RequestBytes) + float64(calls.AnswerBytes)
		bound += bodyFactor*(float64(2*calls.Open+1)*call) + float64(calls.Open)*(bodyFactor*float64(calls.RequestBytes)+callBytes) + callStreamBytes
	}
	return bound
}
