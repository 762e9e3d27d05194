// Package scenario describes an experiment: the group, its links, its
// workload, its faults and its attackers.
//
// A Scenario comes from Load, Builtin or Parse, which check it, and goes back
// to text through its TOML method. Everything that happens in a run is a pure
// function of the scenario and a seed, so instances on different hosts and the
// analysis agree on it without talking, and every backend meets the same
// messages and faults. All times count from the start of production.
package scenario

import "time"

// Format is the version of the scenario file that this package reads and writes.
const Format = 1

// A Scenario is one experiment. Code that builds or changes one must call
// Validate before using its schedules.
type Scenario struct {
	// Name is safe as a file name.
	Name string
	// Description is free text on one line.
	Description string
	// Scale is the scale of the built-in that this scenario came from, if any.
	Scale Scale
	// Backends are the ones to run unless the user names others.
	Backends []Backend
	// Variants are backends with other settings, which Backends can name.
	Variants []Variant
	// Nodes is the size of the group, attackers included and followers not.
	Nodes int
	// Duration is how long messages are produced.
	Duration time.Duration
	// Drain is the longest wait for stragglers afterwards.
	Drain time.Duration

	Network Network
	// NodeClasses are the nodes whose own links differ from the Network's.
	NodeClasses []NodeClass
	// MatrixFile is the file from which Load took Network.Matrix, as it was
	// read, or nil. It is only for the record, and TOML leaves it out.
	MatrixFile []byte

	// Rounds is nil in a scenario without a closed loop.
	Rounds *Rounds
	// Workload may be left zero if there are Rounds or Workloads. Classes lists
	// them all.
	Workload Workload
	// SideWorkload is a second class of messages, or nil.
	SideWorkload *Workload
	// Workloads are further classes, each with a name.
	Workloads []Workload
	Pool      Pool
	// Faults are the scripted faults. Windows adds the random ones.
	Faults []Fault
	// RandomOutages is nil in a scenario without them.
	RandomOutages *RandomOutages
	Attackers     []Attack
	Followers     []Followers
	// Sweep is nil unless the scenario is one point of a series.
	Sweep *Sweep
}

// A Network describes the links. Scenario.Link gives the result for one pair,
// and Scenario.Access for one node.
type Network struct {
	// Latency is the one-way delay, unless there is a Matrix.
	Latency time.Duration
	Jitter  time.Duration
	// Loss is the fraction of packets dropped in each direction.
	Loss float64
	// LossBurst is the mean number of packets lost in a row. Zero loses each
	// packet by a draw of its own.
	LossBurst float64
	// Bandwidth limits what each node sends in total. Zero is unlimited.
	Bandwidth BitRate
	// Downlink, Queue and MTU are as in Access.
	Downlink BitRate
	Queue    time.Duration
	MTU      int
	// Matrix holds one-way delays from site to site. Node i is at site
	// i mod len(Matrix), so a matrix with a row per node sets every pair.
	Matrix [][]time.Duration
	// Sites, unless nil, has the name of each row of the Matrix. A name is one
	// short line of the user's text.
	Sites []string
	// Weights, unless nil, place the nodes at the sites in these proportions instead.
	Weights []int
	// SlowNodes receive at most SlowBandwidth from each of their peers.
	SlowNodes     []int
	SlowBandwidth BitRate
}

// A BitRate is a number of bits a second.
type BitRate int64

// A Pool holds what the scenario says about a bounded backend's pools. Scenario.Limits and
// Scenario.Persistent fill in what it leaves open.
type Pool struct {
	// Slots is the slot capacity. Zero follows from the workload.
	Slots int
	// Bytes is the byte budget of each peer. Zero follows from the workload.
	Bytes int64
	// Persist puts the validated pool on disk. Nil does so if a node crashes.
	Persist *bool
	// Unbounded are the nodes that accept any amount from their peers.
	Unbounded []int
	// MemoryCap is the resident size at which an unbounded node ends the run.
	MemoryCap int64
}

// A FaultKind is a way in which nodes fail.
type FaultKind string

// The kinds of fault.
const (
	// Crash kills the node and restarts it when the fault ends.
	Crash FaultKind = "crash"
	// Outage cuts the node's link in both directions.
	Outage FaultKind = "outage"
	// Pause stops the node's process.
	Pause FaultKind = "pause"
	// Partition cuts the nodes off from the rest, but not from each other.
	Partition FaultKind = "partition"
	// Mute drops what the node sends, and Deaf what is sent to it.
	Mute FaultKind = "mute"
	Deaf FaultKind = "deaf"
)

// A Fault strikes Nodes from At until At+For.
type Fault struct {
	Kind  FaultKind
	Nodes []int
	At    time.Duration
	For   time.Duration
	// Every, unless zero, makes a link blink: the fault comes again with this
	// period before Until, which is the end of production if zero. In Windows
	// each blink is a fault of its own.
	Every, Until time.Duration
}

// End returns the time at which the fault, or its first blink, is over.
func (f Fault) End() time.Duration { return f.At + f.For }

// RandomOutages gives every honest node a Chance of an outage of length For at
// each of the times From, From+Every, From+2*Every and so on before Until.
type RandomOutages struct {
	From   time.Duration
	Until  time.Duration
	Every  time.Duration
	Chance float64
	For    time.Duration
}

// An Attack turns Nodes into hostile members from the start of production to
// the end of the run. They send no workload and are owed nothing.
type Attack struct {
	// Kind is one of AttackKinds.
	Kind  string
	Nodes []int
	// Victims are the targets. Nil is every honest node.
	Victims []int
	// Rate is the number of messages or other acts a second, for each victim.
	Rate float64
	// Size is the length of a junk message in bytes.
	Size int
}
