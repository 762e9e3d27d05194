package scenario

import (
	"time"

	"github.com/slotcast/slotcast/internal/units"
)

// The limits of a scenario. Each is well above the paper's largest value.
const (
	// MaxFileBytes fits a latency matrix with a row for each of MaxNodes.
	MaxFileBytes = 1 << 20
	MaxNodes     = 200
	// MaxFollowers keeps all instances within the 1,023 addresses of a host's network.
	MaxFollowers = 800
	// MinSize leaves room for the sender and number that identify a message.
	MinSize = 32
	// MaxSize is above the 100 MB that the paper's authors test.
	MaxSize = 128 << 20
	// MaxRate is in messages a second from one node.
	MaxRate = 1_000_000
	// MaxMessages bounds the messages of one class from one node.
	MaxMessages = 1_000_000_000
	// MaxDuration bounds production, the drain and every other span of time.
	MaxDuration = units.MaxDuration
	// MaxLatency leaves a QUIC handshake time to finish.
	MaxLatency = 2 * time.Second
	// MinBandwidth carries a few full packets a second.
	MinBandwidth BitRate = 64_000
	MaxBandwidth BitRate = 1_000_000_000_000
	// MaxFaults bounds the scripted faults and the rounds of random outages.
	MaxFaults    = 1000
	MaxSlots     = 1 << 24
	MaxPoolBytes = 1 << 40
	// MaxVariants is far more than one figure can tell apart.
	MaxVariants = 64

	// maxMatrixFileBytes fits a line of 60 bytes for each pair of 1,000 sites.
	maxMatrixFileBytes = 64 << 20
	// maxWeights keeps the sum of the sites' weights within 31 bits.
	maxWeights = 2_000_000_000
	// maxClasses is what the byte of a journal's record tells apart.
	maxClasses = 256
	// maxPriorities is what a payload's header tells apart.
	maxPriorities = 32
	// maxLossBurst is in packets. A longer silence is an outage.
	maxLossBurst = 1000
	// maxNodeClasses is more kinds of link than a result can be traced to.
	maxNodeClasses = 32
	// maxQueue is longer than the most bloated buffer, and maxQueueBytes is what
	// a shaper holds.
	maxQueue      = 10 * time.Second
	maxQueueBytes = 256 << 20
	// minMTU carries the 1,200 bytes that QUIC needs of a path, over IPv4.
	minMTU = 1228
	maxMTU = 65535
	// maxBlinks bounds the blinks of all faults together. minBlink is the least
	// time down or up, and leaves a shaper time to make the change.
	maxBlinks = 2000
	minBlink  = 10 * time.Millisecond

	// maxNameLength leaves room for a backend and a seed in a file name.
	maxNameLength = 64
	// maxLineLength bounds a description and the value of a setting.
	maxLineLength = 500
	// minMemoryCap is above what an idle node takes.
	minMemoryCap = 64_000_000
	// recovery is the least time that a fault which ends in the drain must
	// leave, or messages still on their way would count as lost.
	recovery = 3 * time.Second
)

// The values of absent keys.
const (
	defaultDrain      = 15 * time.Second
	defaultLatency    = 50 * time.Millisecond
	defaultMemoryCap  = 2_000_000_000
	defaultAttackRate = 1000
	defaultAttackSize = 1000
)
