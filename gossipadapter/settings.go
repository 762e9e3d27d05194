package gossipadapter

import (
	"errors"
	"fmt"
	"time"
)

// Settings are the choices that an operator makes for the router and its
// connections. Start from [Profile.Settings], since the zero value is refused.
// Each comment begins with the key by which scenarios and errors name the field.
type Settings struct {
	// degree, degree_low, degree_high: the mesh's size and its bounds. All
	// three are 0 for no mesh.
	Degree, DegreeLow, DegreeHigh int
	// degree_lazy: the least number of peers outside the mesh that are told of
	// recent messages at each heartbeat.
	DegreeLazy int
	// gossip_factor: the share of those peers that is told, if that is more.
	GossipFactor float64
	// heartbeat: the period of mesh repair and gossip.
	Heartbeat time.Duration
	// history, gossip: for how many heartbeats a message is served on request,
	// and for how many of those it is announced.
	History, Gossip int

	// outbound_queue, validation_queue, subscription_buffer: how many messages
	// may wait for each peer, for validation and for the client. With segments,
	// the first two hold the segments of that many of the largest messages.
	// Control messages take places in the first. The second is used only with
	// signing, segments or [Config.Valid], or without forwarding.
	OutboundQueue, ValidationQueue, SubscriptionBuffer int

	// flood_publish: the author sends to every peer, not just to its mesh.
	FloodPublish bool
	// forward: received messages are relayed, gossiped and served. Without it,
	// a node does so only for its own.
	Forward bool
	// signing: messages name their author and carry a signature.
	Signing bool
	// message_id: what makes two messages the same one.
	MessageID IDSource
	// scoring: when peers are scored. About ten rejected messages or segments
	// then make a node ignore their sender.
	Scoring ScoringMode
	// idontwant_threshold: the size in bytes from which a node tells its mesh
	// that it has a message already, which does not stop a copy that is queued.
	// 0 is never.
	IDontWantThreshold int
	// size_limit: the most bytes that a body and its envelope may have. 0 fits
	// [Config.MaxMessageBytes], where the library's own 1 MiB would drop larger
	// messages without an error.
	SizeLimit int
	// segment_size: the most bytes of a body that one published message
	// carries. 0 publishes bodies whole.
	SegmentSize int
	// batch_publish: the author sends one copy of every segment before it sends
	// a second copy of any.
	BatchPublish bool
	// partial_messages: bodies of several segments go through the router's
	// extension of that name, in which peers ask for the segments that they lack.
	PartialMessages bool
	// request_window: the bytes of a body that one peer may be asked for at a
	// time, with partial messages. It is rounded down to segments, at least one.
	RequestWindow int

	// idle_timeout: how long a QUIC connection survives silence from its peer.
	// The first unanswered keep-alive restarts the timer, so it can take up to
	// half as long again.
	IdleTimeout time.Duration
	// redial: the period of the rounds in which lost peers are dialled. 0 dials
	// at once and without end.
	Redial time.Duration
	// receive_window: QUIC's flow-control window for a stream, in bytes. 0
	// starts small and grows on demand, as libp2p does.
	ReceiveWindow int
}

// An IDSource says what a message's ID is made from.
type IDSource string

const (
	// IDByAuthor is the author and a sequence number.
	IDByAuthor IDSource = "author"
	// IDByContent is a hash of the body, so equal bodies are one message.
	IDByContent IDSource = "content"
	// IDByPrefix is the body's first 24 bytes, so bodies that begin alike are
	// one message. With segments it tells bodies apart as IDByContent does.
	IDByPrefix IDSource = "prefix"
)

// A ScoringMode says when the router scores its peers.
type ScoringMode string

const (
	// ScoreNever ignores [Config.Scoring].
	ScoreNever ScoringMode = "never"
	// ScoreUnderAttack follows [Config.Scoring].
	ScoreUnderAttack ScoringMode = "under-attack"
	// ScoreAlways scores whatever [Config.Scoring] says.
	ScoreAlways ScoringMode = "always"
)

// LargestBody returns the most bytes that SizeLimit lets a body have.
func (s Settings) LargestBody() int {
	if s.SizeLimit == 0 {
		return maxMessageLimit
	}
	return s.SizeLimit - envelopeBytes
}

// Check reports the settings that are out of range or, if none is, the first
// contradiction. It names them by their keys.
func (s Settings) Check() error {
	if err := s.checkRanges(); err != nil {
		return err
	}
	return s.checkAgreement()
}

func (s Settings) checkRanges() error {
	return errors.Join(
		between("degree", s.Degree, 0, maxDegree),
		between("degree_low", s.DegreeLow, 0, maxDegree),
		between("degree_high", s.DegreeHigh, 0, maxDegree),
		between("degree_lazy", s.DegreeLazy, 0, maxDegree),
		between("gossip_factor", s.GossipFactor, 0, 1),
		between("heartbeat", s.Heartbeat, minHeartbeat, maxHeartbeat),
		between("history", s.History, 1, maxHistory),
		between("gossip", s.Gossip, 0, maxHistory),
		between("outbound_queue", s.OutboundQueue, 1, maxQueueLength),
		between("validation_queue", s.ValidationQueue, 1, maxQueueLength),
		between("subscription_buffer", s.SubscriptionBuffer, 1, maxQueueLength),
		oneOf("message_id", s.MessageID, IDByAuthor, IDByContent, IDByPrefix),
		oneOf("scoring", s.Scoring, ScoreNever, ScoreUnderAttack, ScoreAlways),
		between("idontwant_threshold", s.IDontWantThreshold, 0, maxMessageLimit),
		zeroOrBetween("size_limit", s.SizeLimit, minSizeLimit, maxMessageLimit),
		zeroOrBetween("segment_size", s.SegmentSize, minSegmentBytes, maxMessageLimit),
		between("request_window", s.RequestWindow, 0, maxMessageLimit),
		between("idle_timeout", s.IdleTimeout, minIdleTimeout, maxIdleTimeout),
		zeroOrBetween("redial", s.Redial, redialPause, maxRedial),
		zeroOrBetween("receive_window", s.ReceiveWindow, minReceiveWindow, maxMessageLimit),
	)
}

func (s Settings) checkAgreement() error {
	switch {
	case s.DegreeLow > s.Degree:
		return fmt.Errorf("degree_low (%d) is above degree (%d)", s.DegreeLow, s.Degree)
	case s.Degree > s.DegreeHigh:
		return fmt.Errorf("degree (%d) is above degree_high (%d)", s.Degree, s.DegreeHigh)
	case s.DegreeLow == 0 && s.DegreeHigh > 0:
		return fmt.Errorf("with degree_low = 0 no mesh ever forms, so degree (%d) and degree_high (%d) must be 0 too", s.Degree, s.DegreeHigh)
	case s.Degree == 0 && !s.FloodPublish:
		return errors.New("with degree = 0 and flood_publish = false a message would be pushed to nobody")
	case !s.Forward && !s.FloodPublish:
		return errors.New("with forward = false and flood_publish = false a message would be pushed no further than its author's mesh")
	case s.Gossip > s.History:
		return fmt.Errorf("gossip (%d) is above history (%d), so messages would be announced that cannot be served", s.Gossip, s.History)
	case (s.Gossip == 0) != (s.DegreeLazy == 0):
		return fmt.Errorf("gossip (%d) and degree_lazy (%d) must both be 0, for no gossip, or both be above 0", s.Gossip, s.DegreeLazy)
	case s.MessageID == IDByAuthor && !s.Signing:
		return fmt.Errorf("message_id = %q needs signing = true, because unsigned messages name no author", s.MessageID)
	case s.SizeLimit > 0 && s.SegmentSize >= s.SizeLimit:
		return fmt.Errorf("segment_size (%d) is not below size_limit (%d), so nothing would be cut", s.SegmentSize, s.SizeLimit)
	case s.PartialMessages && (s.SegmentSize == 0 || s.Degree == 0 || !s.Forward):
		return errors.New("partial_messages = true trades segments in a mesh, so it needs segment_size and degree above 0, and forward = true")
	case s.PartialMessages && s.Signing:
		return errors.New("partial_messages = true needs signing = false, because the router does not sign them")
	}
	return nil
}

func between[T int | float64 | time.Duration](key string, value, low, high T) error {
	if low <= value && value <= high {
		return nil
	}
	return fmt.Errorf("%s must be between %v and %v, not %v", key, low, high, value)
}

func zeroOrBetween[T int | time.Duration](key string, value, low, high T) error {
	if value != 0 && (value < low || value > high) {
		return fmt.Errorf("%s must be 0 or between %v and %v, not %v", key, low, high, value)
	}
	return nil
}

func oneOf[T ~string](key string, value, a, b, c T) error {
	if value != a && value != b && value != c {
		return fmt.Errorf("%s must be %q, %q or %q, not %q", key, a, b, c, value)
	}
	return nil
}
