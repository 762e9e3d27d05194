// Package backend is the list of the network layers that the testbed compares.
//
// A backend is one value, a [Backend], and the rest of the testbed knows it by
// nothing else. It is registered as a function that returns the value afresh,
// with its settings bound to variables as the flag package binds flags:
//
//	func mine() backend.Backend {
//		copies := 1
//		return backend.Backend{
//			Name:     "mine",
//			Settings: []backend.Setting{backend.Int("copies", &copies)},
//			Start:    func(env backend.Env) (backend.Node, error) { return start(env, copies) },
//		}
//	}
//
// A variant in a scenario is another call of the function, with some of the
// settings changed. Hand the function to testbed.Main to get a slotcast that
// has the backend; docs/testbed.md is the guide.
package backend

import (
	"context"
	"crypto/ed25519"
	"iter"
	"net"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/broadcast"
)

// A Backend is one broadcast implementation with its settings. Only Name and
// Start are required.
type Backend struct {
	// Name is what --backends takes. See [CheckName].
	Name string
	// Family is shared by the backends that are one protocol with different
	// settings. It defaults to Name.
	Family string

	// Settings are what a scenario's variant can change.
	Settings []Setting
	// Check refuses settings that are out of range or contradict each other, and
	// names them. It is called before anything starts.
	Check func() error
	// Carries refuses a scenario whose largest message has more bytes than the
	// backend can send with these settings.
	Carries func(messageBytes int) error

	// Promises are what a run is checked against.
	Promises Promises
	// Attacks are the kinds of attacker that Start can make. A scenario with any
	// other kind is refused.
	Attacks []string
	// Prioritizes says that Start heeds [Env.Priorities]. Any other backend runs the
	// same scenarios, and the report says that their priorities had no effect.
	Prioritizes bool
	// Feeds says that Start heeds [Env.Followers], and can start a follower. A scenario
	// with followers is refused otherwise.
	Feeds bool
	// Habits tells the estimates of memory and CPU what the settings lead to.
	Habits func() Habits

	// Start starts one node, and returns without waiting for its peers. A crash
	// or the end of the run may end its process without a call of Close. In
	// virtual time all nodes share one process, and Close stands in for a crash.
	Start func(Env) (Node, error)
}

// Promises are what a backend guarantees beyond the rule for all of them, which
// is to deliver only what was sent.
type Promises struct {
	// Delivery says that every message that is not aborted reaches every honest
	// node, once. A lost or duplicate delivery then fails the run.
	Delivery bool
	// Durable says that a node's own messages survive its crash, in the file at
	// [Env.PoolPath].
	Durable bool
	// Bounded says that a node holds no more than [Env.Limits] and [Env.Accept].
	Bounded bool
}

// Habits are how a backend spends memory and bandwidth. The zero value sends
// one copy to each peer and keeps nothing.
type Habits struct {
	// Mesh says that every node passes each message on to several peers.
	Mesh bool
	// IgnoresRelays says that broadcasting a received message sends nothing.
	IgnoresRelays bool
	// Adverts says that a message that is not pushed is downloaded only once.
	Adverts bool
	// Rebroadcasts asks a client that waits for a quorum to repeat its last message
	// at each timeout, as engines do on a layer that may lose it.
	Rebroadcasts bool
	// History is how long a node keeps every body that it has seen.
	History time.Duration
}

// An Env is what one node starts with.
type Env struct {
	// Key is the node's identity, the same after a crash.
	Key ed25519.PrivateKey
	// Members is the whole group, this node included, in the scenario's order. On a
	// follower it has only the member that it follows.
	Members []broadcast.Member
	// Follower says that this node is one. It broadcasts nothing.
	Follower bool
	// Followers are the nodes outside the group that this one feeds. It is asked to
	// broadcast what it receives with them as [broadcast.Message.To], unless its
	// Habits have IgnoresRelays.
	Followers []broadcast.Member
	// Conn is the node's UDP socket. All traffic must go through it, or it is
	// neither delayed, cut nor counted. It stays the testbed's to close.
	Conn net.PacketConn
	// UplinkBytesPerSecond is what the node's own link carries, packet headers
	// included, or zero if it has no limit.
	UplinkBytesPerSecond int64

	// Restarted says that the node comes back from a crash.
	Restarted bool

	// Limits leave room for the node's own messages, and Accept is what it lets
	// each peer hold. A backend that is not Bounded needs only MessageBytes.
	Limits, Accept Limits
	// PoolPath is a file that outlives a crash. It is empty unless the backend
	// is Durable and the scenario asks for persistence.
	PoolPath string

	// Priorities are those of the workloads, each once and the highest first. Rank
	// returns the index of the one with which a body is to be sent.
	Priorities []int
	Rank       func(body []byte) int

	// Attackers are the members and followers that attack. They may never connect.
	Attackers []broadcast.Key
	// Attack is set if this node is one of them.
	Attack *Attack
	// Valid tells the workload's messages from an attacker's junk. It is nil on
	// an attacker, and in a scenario without any.
	Valid func(body []byte) bool

	// Metrics is served under /metrics, if the run serves any.
	Metrics *prometheus.Registry
}

// Limits bound the messages that one member has in flight.
type Limits struct {
	Slots int
	// Bytes bounds the sum of the bodies, and MessageBytes each of them.
	Bytes        int64
	MessageBytes int
}

// An Attack is what an attacker is to do.
type Attack struct {
	// Kind is one of the backend's Attacks.
	Kind    string
	Victims []broadcast.Member
	// Rate is the number of messages or other acts a second, for each victim.
	Rate float64
	// Size is the length of a junk message in bytes.
	Size int
}

// A Node is a started backend. An honest node needs a Broadcaster and an
// attacker an Attack, and all else is optional.
type Node struct {
	Broadcaster broadcast.Broadcaster
	// Attack runs from the start of production until ctx ends.
	Attack func(ctx context.Context) error
	// Ready waits until a broadcast would reach every honest peer. Production
	// starts once it has returned on all nodes.
	Ready func(ctx context.Context) error

	// Drops returns what the node has dropped or refused so far, by cause. It is
	// called each second, or with CostlyDrops only when the node stops.
	Drops       func() map[string]uint64
	CostlyDrops bool
	// Restored yields the node's own messages that survived a crash.
	Restored iter.Seq2[broadcast.ID, broadcast.Message]
	// MemoryBound is the most live heap that the backend will take, in bytes. A
	// node that exceeds it fails the run.
	MemoryBound int64
}
