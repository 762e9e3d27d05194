package gossipadapter

import (
	"crypto/sha256"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

const topicName = "slotcast"

// A Profile is a set of router settings.
type Profile int

const (
	// Default is go-libp2p-pubsub's defaults, but for the message size limit.
	// Messages are signed, and a delivery's From is their author.
	Default Profile = iota
	// Tuned is GossipSub as Ethereum's Prysm runs it: a wider mesh, a faster
	// heartbeat, long queues, no signatures, and IDs derived from content. A
	// delivery's From is the last hop, and equal bodies are one message.
	Tuned
	// Direct is Tuned without mesh or gossip: the author sends one copy to each
	// peer, and nobody relays. It is GossipSub at its cheapest.
	Direct
)

func (p Profile) params() pubsub.GossipSubParams {
	params := pubsub.DefaultGossipSubParams()
	if p == Default {
		return params
	}
	params.D, params.Dlo, params.Dhi = 8, 6, 12
	params.HeartbeatInterval = 700 * time.Millisecond
	params.HistoryLength = 6
	if p == Direct {
		params.D, params.Dlo, params.Dhi, params.Dout, params.Dscore = 0, 0, 0, 0, 0
		params.Dlazy, params.GossipFactor, params.OpportunisticGraftPeers = 0, 0, 0
		// The history serves only gossip, and would hold memory for nothing.
		params.HistoryGossip, params.HistoryLength = 0, 1
	}
	return params
}

func (c Config) routerOptions() []pubsub.Option {
	options := []pubsub.Option{
		// Above this size the router drops messages without an error.
		pubsub.WithMaxMessageSize(max(c.MaxMessageBytes+envelopeBytes, pubsub.DefaultMaxMessageSize)),
	}
	if c.Profile == Default {
		return options
	}
	options = append(options,
		pubsub.WithGossipSubParams(c.Profile.params()),
		pubsub.WithFloodPublish(c.Profile == Direct),
		pubsub.WithPeerOutboundQueueSize(tunedQueueLength),
		pubsub.WithValidateQueueSize(tunedQueueLength),
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
		pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(contentID),
	)
	if c.Scoring && !c.attacks() {
		options = append(options, peerScore())
	}
	return options
}

// contentID is the first 20 bytes of the body's SHA-256, as in Ethereum.
func contentID(m *pb.Message) string {
	sum := sha256.Sum256(m.GetData())
	return string(sum[:20])
}

// peerScore rewards time in the mesh and first deliveries, and punishes invalid
// messages and breaches of the protocol. About ten invalid messages silence a
// peer. There is no penalty for sharing an address, which all nodes of a
// testbed may do, nor for delivering too little, which needs a known rate.
func peerScore() pubsub.Option {
	return pubsub.WithPeerScore(&pubsub.PeerScoreParams{
		SkipAtomicValidation: true,
		Topics: map[string]*pubsub.TopicScoreParams{topicName: {
			SkipAtomicValidation:           true,
			TopicWeight:                    1,
			TimeInMeshWeight:               0.03,
			TimeInMeshQuantum:              12 * time.Second,
			TimeInMeshCap:                  300,
			FirstMessageDeliveriesWeight:   1,
			FirstMessageDeliveriesDecay:    pubsub.ScoreParameterDecay(time.Hour),
			FirstMessageDeliveriesCap:      23,
			InvalidMessageDeliveriesWeight: -140,
			InvalidMessageDeliveriesDecay:  pubsub.ScoreParameterDecay(5 * time.Hour),
		}},
		AppSpecificScore:          func(peer.ID) float64 { return 0 },
		BehaviourPenaltyWeight:    -16,
		BehaviourPenaltyThreshold: 6,
		BehaviourPenaltyDecay:     pubsub.ScoreParameterDecay(time.Hour),
		DecayInterval:             pubsub.DefaultDecayInterval,
		DecayToZero:               pubsub.DefaultDecayToZero,
		RetainScore:               10 * time.Hour,
	}, &pubsub.PeerScoreThresholds{
		GossipThreshold:             -4000,
		PublishThreshold:            -8000,
		GraylistThreshold:           -16000,
		AcceptPXThreshold:           100,
		OpportunisticGraftThreshold: 5,
	})
}
