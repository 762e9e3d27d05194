package dial

import "time"

const (
	// dialInterval separates dials to a peer that is not connected. They
	// overlap, so a handshake's own back-off does not decide when a link
	// resumes. On a slow link it is four round trips or more, up to
	// maxDialInterval, lest the dials fill a thin link.
	dialInterval    = time.Second
	maxDialInterval = time.Minute
	// A backoff is one backoffShare of the time that tries have been in vain, up
	// to maxBackoff. 500 followers then make about 20 tries a second.
	backoffShare = 4
	maxBackoff   = 30 * time.Second
	// pollInterval is how soon a dial that something holds up is considered again.
	pollInterval = dialInterval / 4
	// stuckDial is how long a dial may hear nothing before it is said to have
	// failed, and makes room for newer ones.
	stuckDial = 2400 * time.Millisecond
	// HandshakeIdleTimeout ends a peer's handshake that hears nothing. Twice as long
	// ends any. It allows for a few kB at 10 kbit/s, sent more than once.
	HandshakeIdleTimeout = 10 * time.Second
	// maxDialPause bounds how long a peer's handshakes put off a dial to it,
	// since anybody can begin one from its address.
	maxDialPause = 6 * time.Second
	// MaxAttempts bounds the overlapping dials to one peer.
	MaxAttempts = 4

	// A node that lacks at most fewPeers dials them all. With more, it knocks first.
	fewPeers = 8
	// It then has firstHandshakes agreed dials under way. Each that ends within
	// quickHandshake makes room for one more, and each other for one fewer. The
	// time is longer than a round trip on Earth, and shorter than a link may be silent.
	leastHandshakes = 2
	firstHandshakes = 4
	maxHandshakes   = 64
	quickHandshake  = 450 * time.Millisecond
	// blindDials bounds those to peers that answer no knock, or whose first
	// agreed dial came to nothing.
	blindDials = 4
	// A peer is knocked at once in dialInterval. For eagerTime after it is lost,
	// that is eagerKnocks times, which is about as often as dials send packets.
	eagerKnocks = 4
	eagerTime   = 2 * time.Minute
	// knockSpacing separates a node's first knocks, for the sake of thin uplinks
	// and of quic-go, which queues only 32 of the answers.
	knockSpacing = 250 * time.Microsecond
	// consentTime is how long a consent holds. It outlasts a lost knock.
	consentTime = 3 * dialInterval
)

// StepTime is how long the next step of a handshake or of the hellos may take,
// before an outage is the likelier cause.
func StepTime(rtt time.Duration) time.Duration { return max(dialInterval, 3*rtt) }
