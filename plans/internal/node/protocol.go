// Package node is the process under measurement: the mock client on one
// backend, or an attacker. Main is the process's side, and Start is that of the
// instance that runs it. StartGuest runs the same node without a process.
//
// The instance writes a Config and then orders to the node's standard input,
// and reads reports from its standard output, each a line of JSON. The node's
// UDP socket is inherited, so that its address stays taken while it is down. A
// node ends when its standard input does.
package node

import (
	"crypto/ed25519"
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/mockclient"
	"github.com/slotcast/slotcast/plans/scenario"
)

// Argument is the command-line argument that makes the executable a node.
const Argument = "node"

// The descriptors that a node inherits.
const (
	socketFD = 3 + iota
	metricsFD
)

// A Peer is a node as the others know it.
type Peer struct {
	Key  broadcast.Key  `json:"key"`
	Addr netip.AddrPort `json:"addr"`
}

// Config describes one incarnation of a node.
type Config struct {
	// Scenario is the resolved scenario as TOML.
	Scenario []byte
	Backend  scenario.Backend
	Seed     uint64

	// Group holds all members and followers by index, and Node is this one's.
	Group []Peer
	Node  int
	Key   ed25519.PrivateKey

	// Dir is the instance's folder.
	Dir         string
	Incarnation int
	// PoolPath is where a durable backend keeps its own messages, or empty for memory.
	PoolPath string
	// From and Until are as in mockclient.Config.
	From, Until time.Duration

	// Shape makes the node shape its own socket, and Cut lists the peers that it
	// cannot reach at first.
	Shape bool
	Cut   []int

	// Metrics says that the node inherits a socket on which to serve them.
	Metrics bool
	Profile bool
}

type orderKind string

const (
	orderStart  orderKind = "start"
	orderCut    orderKind = "cut"
	orderHalt   orderKind = "halt"
	orderResume orderKind = "resume"
	orderAwait  orderKind = "await"
)

type order struct {
	Kind  orderKind
	Start time.Time        `json:",omitzero"`
	Cut   []int            `json:",omitempty"`
	Owed  mockclient.Tally `json:",omitzero"`
}

// A ReportKind is something that a node tells its instance.
type ReportKind string

// The reports.
const (
	// Ready says that the first incarnation is connected to its honest peers.
	Ready ReportKind = "ready"
	// Sent says that the incarnation has finished its part of the schedule.
	Sent ReportKind = "sent"
	// Complete says that all that Await named has arrived.
	Complete ReportKind = "complete"
	// Capped says that the node reached its memory cap, and is about to end.
	Capped ReportKind = "capped"

	halted ReportKind = "halted"
	failed ReportKind = "failed"
)

// A Report is one message from a node.
type Report struct {
	Kind ReportKind
	// Owed comes with Sent: the node's messages that all others must get.
	Owed  mockclient.Tally `json:",omitzero"`
	Error string           `json:",omitempty"`
}
