package measure

import (
	"slices"

	"github.com/slotcast/slotcast/plans/scenario"
)

// A Class is what a run did with the messages of one workload. A field that Run
// has too means the same here.
type Class struct {
	Name string `json:"name"`
	Tally
	ToQuorum Latency `json:"time_to_quorum_ms"`
	ToAll    Latency `json:"time_to_all_ms"`
	// Limit is the links' for the sender and the message that need longest.
	Limit Number `json:"limit_ms"`
	// Timed is the number of messages on which the latencies rest.
	Timed int64 `json:"timed_messages"`
	// Pairs counts those of the accepted messages after the warm-up. BeforeAbort
	// counts those of them that arrived, and not after their message's abort.
	Pairs       int64 `json:"pairs"`
	BeforeAbort int64 `json:"before_abort"`

	CatchUp       Number   `json:"catch_up_ms"`
	Messages      Messages `json:"messages"`
	Load          Load     `json:"load_bytes_per_second"`
	ReceivedBytes int64    `json:"received_bytes"`
	Goodput       float64  `json:"goodput_bytes_per_second"`
	NodeGoodput   float64  `json:"node_goodput_bytes_per_second"`
	PeakGoodput   float64  `json:"peak_goodput_bytes_per_second"`

	Intervals []Interval `json:"intervals"`
	PerNode   []Receiver `json:"per_node"`
	Breakdown []Part     `json:"breakdown"`

	PeakScheduled float64    `json:"-"`
	Distribution  *Histogram `json:"-"`
}

// A Receiver is what one node received of a class.
type Receiver struct {
	Node int `json:"node"`
	Tally
	CatchUp Number `json:"catch_up_ms"`
	Missing Series `json:"-"`
}

// OnlyClass returns the scenario with one of its classes as its only Workload.
func OnlyClass(s *scenario.Scenario, class int) *scenario.Scenario {
	only := *s
	only.Workload, only.SideWorkload, only.Workloads, only.Rounds = s.Classes()[class], nil, nil, nil
	only.Workload.Name = s.ClassName(class)
	return &only
}

// OfClass returns the run as if it had sent one of its classes alone. Its costs
// and its outcome remain those of the whole run.
func OfClass(r *Run, class int) *Run {
	only := *r
	only.Spec, only.PerNode = OnlyClass(r.Spec, class), slices.Clone(r.PerNode)
	only.Classes, only.ClassDistributions = r.Classes[class:class+1], r.ClassDistributions[class:class+1]
	only.Followers = r.Followers.ofClass(class)
	only.take(r.Classes[class])
	return &only
}

// take makes a class's numbers those of the run.
func (r *Run) take(c Class) {
	r.Owed, r.Delivered, r.Received, r.Withdrawn = c.Owed, c.Delivered, c.Received, c.Withdrawn
	r.Latency, r.ToQuorum, r.ToAll, r.Distribution, r.CatchUp = c.Latency, c.ToQuorum, c.ToAll, c.Distribution, c.CatchUp
	r.Messages, r.Load, r.ReceivedBytes, r.Intervals = c.Messages, c.Load, c.ReceivedBytes, c.Intervals
	r.Goodput, r.NodeGoodput, r.PeakGoodput, r.PeakScheduled = c.Goodput, c.NodeGoodput, c.PeakGoodput, c.PeakScheduled
	for node, received := range c.PerNode {
		n := &r.PerNode[node]
		n.Tally, n.CatchUp, n.Missing = received.Tally, received.CatchUp, received.Missing
	}
}
