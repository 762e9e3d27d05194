// Package measure reads the journals of one run, checks the guarantees, and
// computes its statistics.
//
// It passes over the journals twice. The first pass tabulates what each sender
// offered, and the second follows all deliveries in order of time. Memory
// grows with the messages, by 16 bytes each and two bits for each receiver,
// and never with the records.
package measure

import (
	"math"
	"strconv"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A Status is the outcome of a run.
type Status string

// The outcomes. Only OK is a success.
const (
	OK          Status = "ok"
	Violated    Status = "violated"
	Failed      Status = "failed"
	Interrupted Status = "interrupted"
	// Disturbed runs met a host that stood still, which is nobody's fault.
	Disturbed Status = "disturbed"
)

// A Run is the result of one scenario with one backend and seed, and its entry
// in summary.json. Package analysis defines each field.
type Run struct {
	Scenario      string           `json:"scenario"`
	Backend       scenario.Backend `json:"backend"`
	Seed          uint64           `json:"seed"`
	Nodes         int              `json:"nodes"`
	Runner        string           `json:"runner"`
	Shaper        string           `json:"shaper"`
	RTT           Number           `json:"rtt_ms"`
	HostSaturated bool             `json:"host_saturated"`
	Violations    []string         `json:"violations"`
	Owed          int64            `json:"owed"`
	Delivered     int64            `json:"delivered"`
	Latency       Latency          `json:"latency_ms"`
	CatchUp       Number           `json:"catch_up_ms"`
	Goodput       float64          `json:"goodput_bytes_per_second"`
	WireBytes     int64            `json:"wire_bytes"`
	CPUSeconds    float64          `json:"cpu_seconds"`
	PeakRSSBytes  int64            `json:"peak_rss_bytes"`

	Status     Status         `json:"status"`
	Failures   []string       `json:"failures"`
	Notes      []string       `json:"notes"`
	Scale      string         `json:"scale"`
	Persistent bool           `json:"persistent"`
	Traits     journal.Traits `json:"traits"`
	// Virtual says that the run was in virtual time. Its CPU times are then NaN
	// and its peaks of memory zero, and all of them are null in JSON.
	Virtual bool `json:"virtual,omitempty"`
	// Sweep is nil unless the scenario is one point of a sweep.
	Sweep *Sweep `json:"sweep,omitempty"`

	Messages      Messages `json:"messages"`
	Load          Load     `json:"load_bytes_per_second"`
	Received      int64    `json:"received"`
	ReceivedBytes int64    `json:"received_bytes"`
	Withdrawn     int64    `json:"withdrawn"`
	Corrupt       int64    `json:"corrupt"`
	Invented      int64    `json:"invented"`
	Duplicates    int64    `json:"duplicates"`
	StillArriving bool     `json:"still_arriving"`
	ToQuorum      Latency  `json:"time_to_quorum_ms"`
	ToAll         Latency  `json:"time_to_all_ms"`
	NodeGoodput   float64  `json:"node_goodput_bytes_per_second"`
	PeakGoodput   float64  `json:"peak_goodput_bytes_per_second"`

	HonestWireBytes  int64            `json:"honest_wire_bytes"`
	HonestCPUSeconds float64          `json:"honest_cpu_seconds"`
	Drops            map[string]int64 `json:"drops"`
	Host             Host             `json:"host"`

	// Classes has each workload by itself. The fields above pool them.
	Classes []Class `json:"classes"`
	// Followers is nil unless the scenario has some.
	Followers *Followers `json:"followers,omitempty"`
	// Rounds is nil unless the scenario has them.
	Rounds    *Rounds    `json:"rounds,omitempty"`
	Slowest   []*Trace   `json:"slowest"`
	Intervals []Interval `json:"intervals"`
	PerNode   []Node     `json:"per_node"`

	Command  []string           `json:"command"`
	Build    journal.Build      `json:"build"`
	Hardware []journal.Hardware `json:"hardware"`

	// Spec is the scenario that ran.
	Spec *scenario.Scenario `json:"-"`
	// PeakScheduled is the PeakGoodput that keeping up would have given.
	PeakScheduled float64 `json:"-"`
	// Distribution holds every latency that Latency summarises.
	Distribution *Histogram `json:"-"`
	// ClassDistributions has the same for each of Classes.
	ClassDistributions []*Histogram `json:"-"`
}

// A Sweep names the scenario and the key that were varied, and the value here.
type Sweep struct {
	Of    string `json:"of"`
	Key   string `json:"key"`
	Value string `json:"value"`
}

// Complete reports whether the run reached its end and left all its records.
func (r *Run) Complete() bool { return len(r.Failures) == 0 }

// BrieflyDisturbed reports whether the run counts as disturbed only because its
// backend seems to have broken a promise after a short stall. The first of its
// Failures then tells of the stall.
func (r *Run) BrieflyDisturbed() bool {
	return r.Status == Disturbed && r.Host.Stall < millis(journal.LongStall)
}

// Lost returns the fraction of the owed pairs that never arrived.
func (r *Run) Lost() float64 { return float64(r.Owed-r.Delivered) / float64(r.Owed) }

// A Number is a measurement that may be infinite, for what never happened, or
// NaN, for what does not apply. Both are null in JSON.
type Number float64

var (
	never   = Number(math.Inf(1))
	unknown = Number(math.NaN())
)

// Finite reports whether n is an ordinary number.
func (n Number) Finite() bool { return !math.IsInf(float64(n), 0) && !math.IsNaN(float64(n)) }

// MarshalJSON writes n as a number or null.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Finite() {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, float64(n), 'f', -1, 64), nil
}

func millis(d time.Duration) Number {
	return Number(d.Round(time.Microsecond).Microseconds()) / 1000
}

// A Latency has percentiles in milliseconds.
type Latency struct {
	P50  Number `json:"p50"`
	P90  Number `json:"p90"`
	P99  Number `json:"p99"`
	P999 Number `json:"p999"`
	Max  Number `json:"max"`
}

// A Tally covers some of a run's (message, receiver) pairs.
type Tally struct {
	Owed      int64   `json:"owed"`
	Delivered int64   `json:"delivered"`
	Received  int64   `json:"received"`
	Withdrawn int64   `json:"withdrawn"`
	Latency   Latency `json:"latency_ms"`
}

// Messages counts messages, summed over the senders.
type Messages struct {
	// Scheduled leaves out those that fell due while their sender was down.
	Scheduled int64 `json:"scheduled"`
	Offered   int64 `json:"offered"`
	Accepted  int64 `json:"accepted"`
	Refused   int64 `json:"refused"`
	Aborted   int64 `json:"aborted"`
}

// A Load is payload bytes a second of production. Each message counts once for
// each honest receiver, so the three are equal when everything keeps up.
type Load struct {
	Offered  float64 `json:"offered"`
	Accepted float64 `json:"accepted"`
	// Delivered counts only what arrived before production ended.
	Delivered float64 `json:"delivered"`
}

// An Interval is a slice of the production time. Its Tally covers the messages
// that fell due in it, whenever they arrived.
type Interval struct {
	From float64 `json:"from_seconds"`
	To   float64 `json:"to_seconds"`
	// Rate is the scheduled number of messages a second from each sender.
	Rate float64 `json:"rate"`
	// Scheduled is the goodput that keeping up with the schedule would give.
	Scheduled float64 `json:"scheduled_bytes_per_second"`
	// Goodput counts what arrived in the interval, whenever it fell due.
	Goodput float64 `json:"goodput_bytes_per_second"`
	Tally
}

// A Node is one node's share of a run. Its Tally covers what it received.
type Node struct {
	Node   int  `json:"node"`
	Honest bool `json:"honest"`
	// Host names the machine, where a runner chose it.
	Host string `json:"host,omitempty"`
	Tally
	CatchUp          Number  `json:"catch_up_ms"`
	WireBytes        int64   `json:"wire_bytes"`
	CPUSeconds       float64 `json:"cpu_seconds"`
	PeakRSSBytes     int64   `json:"peak_rss_bytes"`
	PeakHeapBytes    int64   `json:"peak_heap_bytes"`
	MemoryBoundBytes int64   `json:"memory_bound_bytes,omitempty"`
	Capped           bool    `json:"capped,omitempty"`

	// Missing is the number of overdue messages that the node lacks.
	Missing Series `json:"-"`
	// RSS and Heap are in bytes, and CPU in seconds used since production began.
	RSS  Series `json:"-"`
	Heap Series `json:"-"`
	CPU  Series `json:"-"`
}
