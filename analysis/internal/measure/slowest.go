package measure

import (
	"cmp"
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
)

const (
	// LargeBytes is the size from which a message takes more than a few packets.
	LargeBytes = 16 << 10
	// mostSlow is how many large messages of a run are traced.
	mostSlow = 2
	// traceSteps is about how many steps a trace has, each a multiple of traceUnit.
	traceSteps = 100
	traceUnit  = 10 * time.Millisecond
)

// A Trace follows one large message to its receivers. Times are in milliseconds
// from when it was due.
type Trace struct {
	Class  string  `json:"class"`
	Sender int     `json:"sender"`
	Seq    uint64  `json:"seq"`
	Size   int     `json:"size"`
	Due    float64 `json:"due_seconds"`
	// Arrivals is by node. It is NaN for the sender and for attackers.
	Arrivals []Number `json:"arrivals_ms"`
	Abort    Number   `json:"abort_ms"`
	Limit    Number   `json:"limit_ms"`

	// Links has, by node, what its own link did in each Step until End. It is nil
	// if the run did not record that.
	Links     [][]LinkStep  `json:"-"`
	Step, End time.Duration `json:"-"`

	due time.Duration
	// last is the latest arrival, and took is that or the end of the wait for one.
	last, took time.Duration
	awaited    int
}

// A LinkStep is a short time of one node's link, with all messages on it.
type LinkStep struct {
	SentBytes float64
	// Queue and DownlinkQueue are the longest waits.
	Queue, DownlinkQueue time.Duration
	// Congested packets met a full queue at either end, and Lost ones a lossy path.
	Congested, Lost int64
}

// Slower orders traces, the slowest first.
func Slower(a, b *Trace) int {
	return cmp.Or(cmp.Compare(b.took, a.took), cmp.Compare(b.last, a.last), cmp.Compare(a.due, b.due), cmp.Compare(a.Sender, b.Sender))
}

// slowest traces each large message until all its pairs are in, and keeps the
// slowest ones.
type slowest struct {
	nodes, receivers int
	classes          []string
	open             map[pair]*Trace
	kept             []*Trace
}

func (s *slowest) add(d *Delivery) {
	if d.Size < LargeBytes || d.Warmup || !d.Accepted {
		return
	}
	key := pair{sender: d.Sender, seq: d.Seq}
	t := s.open[key]
	if t == nil {
		t = &Trace{
			Class: s.classes[d.Class], Sender: d.Sender, Seq: d.Seq, Size: d.Size, Due: float64(millis(d.Due)) / 1000,
			Arrivals: slices.Repeat([]Number{unknown}, s.nodes), Abort: since(d.Due, d.Abort), due: d.Due, awaited: s.receivers,
		}
		s.open[key] = t
	}
	t.Arrivals[d.Receiver] = since(d.Due, d.Arrival)
	switch {
	case d.Arrival != Forever:
		t.last = max(t.last, d.Arrival-d.Due)
		t.took = max(t.took, t.last)
	case d.Abort != Forever:
		t.took = max(t.took, d.Abort-d.Due)
	default:
		t.took = Forever
	}
	t.awaited--
	if t.awaited == 0 {
		delete(s.open, key)
		i, _ := slices.BinarySearchFunc(s.kept, t, Slower)
		s.kept = slices.Insert(s.kept, i, t)
		s.kept = s.kept[:min(len(s.kept), mostSlow)]
	}
}

func since(start, t time.Duration) Number {
	if t == Forever {
		return never
	}
	return millis(t - start)
}

// reportSlowest adds to the traces what the links did meanwhile.
func (a *analyzer) reportSlowest() {
	traces := append([]*Trace{}, a.slowest.kept...)
	a.run.Slowest = traces
	recorded := slices.ContainsFunc(a.instances, func(in *instance) bool { return in != nil && in.hasTraffic })
	for _, t := range traces {
		t.Limit = unknown
		if limit, carried := a.yardstick.Time(t.Sender, t.Size); carried {
			t.Limit = millis(limit)
		}
		t.End = max(t.took, traceUnit)
		if t.took == Forever {
			t.End = max(2*t.last, time.Second)
		}
		t.Step = (t.End/traceSteps/traceUnit + 1) * traceUnit
		for i := 0; recorded && i < a.spec.Nodes; i++ {
			t.Links = append(t.Links, make([]LinkStep, t.End/t.Step+1))
		}
	}
	for node, in := range a.members() {
		if in == nil || !in.hasTraffic || len(traces) == 0 {
			continue
		}
		_ = journal.ReadEvents(in.Dir, func(e journal.Event) { // readSamples has reported the errors.
			for i := 0; e.Traffic != nil && i < len(traces); i++ {
				traces[i].addTraffic(node, e.Traffic, e.Time.Sub(in.zero)-traces[i].due)
			}
		})
	}
}

// addTraffic takes the steps of an event, the last of which ended at the given
// time of the trace.
func (t *Trace) addTraffic(node int, traffic *journal.Traffic, end time.Duration) {
	if traffic.Step <= 0 || traffic.Step > time.Minute {
		return
	}
	steps := t.Links[node]
	lists := [][]int64{traffic.SentBytes, traffic.QueueMicros, traffic.DownlinkQueueMicros, traffic.Congested, traffic.DownlinkCongested, traffic.Lost}
	for i := range len(slices.MaxFunc(lists, func(a, b []int64) int { return len(a) - len(b) })) {
		value := func(list []int64) int64 {
			if i < len(list) {
				return list[i]
			}
			return 0
		}
		from := end - time.Duration(traffic.Steps-i)*traffic.Step
		to := from + traffic.Step
		for k := max(from, 0) / t.Step; k < time.Duration(len(steps)) && k*t.Step < to; k++ {
			s, overlap := &steps[k], min(to, (k+1)*t.Step)-max(from, k*t.Step)
			s.SentBytes += float64(value(traffic.SentBytes)) * float64(overlap) / float64(traffic.Step)
			s.Queue = max(s.Queue, time.Duration(value(traffic.QueueMicros))*time.Microsecond)
			s.DownlinkQueue = max(s.DownlinkQueue, time.Duration(value(traffic.DownlinkQueueMicros))*time.Microsecond)
			if middle := from + traffic.Step/2; middle >= 0 && middle/t.Step == k {
				s.Congested += value(traffic.Congested) + value(traffic.DownlinkCongested)
				s.Lost += value(traffic.Lost)
			}
		}
	}
}
