package node

import (
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/tc"
)

const (
	// minTrafficBytes is the smallest message that takes long enough on a link for
	// its traffic to explain anything.
	minTrafficBytes = 16 << 10
	// maxTrafficSteps bounds the steps of all nodes during production, and so keeps
	// them to some 20 MB, unless steps of SampleInterval are more.
	maxTrafficSteps = 1_000_000
	// maxEventSteps keeps an event far below the longest line of a log.
	maxEventSteps = 200
)

// PollInterval is the shortest step under netem. Each poll reads all the node's
// qdiscs, under a lock that the whole host shares.
const PollInterval = 50 * time.Millisecond

// trafficSteps are the lengths that a step can have. Each divides SampleInterval.
var trafficSteps = []time.Duration{
	10 * time.Millisecond, 20 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 200 * time.Millisecond, 500 * time.Millisecond, SampleInterval,
}

// Traffic journals what a shaper tells its recorder.
type Traffic struct {
	*tc.Recorder
	Step time.Duration
	log  *journal.Log
	// onlyLoss leaves the rest to the instance, which polls the kernel.
	onlyLoss bool
}

// NewTraffic counts steps of at least the given length from the start of
// production. It returns nil for a scenario whose traffic is not recorded.
func NewTraffic(s *scenario.Scenario, log *journal.Log, start time.Time, least time.Duration) *Traffic {
	if !slices.ContainsFunc(s.Classes(), func(w scenario.Workload) bool { return w.LargestSize() >= minTrafficBytes }) {
		return nil
	}
	least = min(max(least, s.Duration/maxTrafficSteps*time.Duration(s.Instances())), SampleInterval)
	at, _ := slices.BinarySearch(trafficSteps, least)
	return &Traffic{Recorder: tc.NewRecorder(start, trafficSteps[at]), Step: trafficSteps[at], log: log}
}

// socketTraffic returns nil if the node's socket has nothing to record.
func (n *node) socketTraffic(start time.Time) *Traffic {
	if n.Shape {
		return NewTraffic(n.scenario, n.log, start, 0)
	}
	t := NewTraffic(n.scenario, n.log, start, PollInterval)
	if t == nil || n.scenario.Network.LossBurst == 0 {
		return nil
	}
	t.onlyLoss = true
	return t
}

// Write journals the steps that are over and, if last, the one under way.
func (t *Traffic) Write(last bool) error {
	until := time.Now()
	if last {
		until = until.Add(t.Step)
	}
	steps := t.Take(until)
	if t.onlyLoss {
		steps = slices.DeleteFunc(steps, func(s tc.Step) bool { return s.Lost == 0 })
		for i, s := range steps {
			steps[i] = tc.Step{End: s.End, Lost: s.Lost}
		}
	}
	for len(steps) > 0 {
		var event journal.Event
		event, steps = trafficEvent(steps, t.Step)
		if err := t.log.Write(event); err != nil {
			return err
		}
	}
	return nil
}

// trafficEvent returns as many of the steps as fit into one event, and the rest.
func trafficEvent(steps []tc.Step, length time.Duration) (event journal.Event, rest []tc.Step) {
	t := &journal.Traffic{Step: length}
	for first := steps[0].End; len(steps) > 0; steps = steps[1:] {
		step := steps[0]
		at := int(step.End.Sub(first) / length)
		if at >= maxEventSteps {
			break
		}
		put := func(list *[]int64, value int64) {
			if value != 0 {
				*list = append(append(*list, make([]int64, at-len(*list))...), value)
			}
		}
		put(&t.SentBytes, step.SentBytes)
		put(&t.QueueMicros, step.Uplink.Wait.Microseconds())
		put(&t.Congested, step.Uplink.Congested)
		put(&t.Lost, step.Lost)
		put(&t.DownlinkQueueMicros, step.Downlink.Wait.Microseconds())
		put(&t.DownlinkCongested, step.Downlink.Congested)
		t.Steps, event = at+1, journal.Event{Time: step.End, Traffic: t}
	}
	return event, steps
}
