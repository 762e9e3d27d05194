package measure

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// The limits past which a run measures its host rather than its backend.
const (
	busyLimit  = 0.9
	busyWindow = 5 * time.Second
	// A throttled node stands still for the rest of its period, usually a tenth
	// of a second. This lets two such stops in a window pass, as at a restart.
	throttledLimit = 0.05
	lateSend       = 50 * time.Millisecond
	lateLimit      = 0.01
	// One drop for this many bytes is about one full packet in a thousand.
	bytesPerDrop = 1_000_000
)

// SaturationRule says when a run is marked as saturated.
var SaturationRule = fmt.Sprintf("A host is saturated if its processors were over %.0f%% busy for %.0f s on end, "+
	"if a node met its CPU limit in over %.0f%% of such a time, "+
	"if over %.0f%% of the sends were more than %d ms late, if a process stood still for a second, or if it dropped, unasked, more than one packet for each megabyte sent.",
	busyLimit*100, busyWindow.Seconds(), throttledLimit*100, lateLimit*100, lateSend.Milliseconds())

// Host is the health of the machines during a run.
type Host struct {
	// MeanBusy and PeakBusy are shares of all processors, on the busiest host.
	MeanBusy Number `json:"mean_cpu_busy"`
	PeakBusy Number `json:"peak_cpu_busy"`
	// PeakThrottled is the share of time in which a CPU limit held a node back, in
	// the worst window of any node.
	PeakThrottled Number `json:"peak_cpu_throttled"`
	// LateSends and Lateness leave out the sends that a fault held up.
	LateSends    int64   `json:"late_sends"`
	Lateness     Latency `json:"send_lateness_ms"`
	UnaskedDrops int64   `json:"unasked_drops"`
	ClockError   Number  `json:"clock_error_ms"`
	// Stall is the longest time for which a process stood still, unasked.
	Stall Number `json:"stall_ms"`
	// Uneven says that some hosts had more nodes than others.
	Uneven bool `json:"uneven,omitempty"`
	// Saturation has the parts of SaturationRule that the run met.
	Saturation []string `json:"saturation"`
}

// reportCosts sums what the nodes used.
func (a *analyzer) reportCosts() {
	r := a.run
	var trips []time.Duration
	for node, in := range a.members() {
		if in == nil {
			continue
		}
		n := &r.PerNode[node]
		n.RSS, n.Heap, n.CPU = in.rss, in.heap, in.cpu.total()
		n.WireBytes, n.CPUSeconds = int64(in.during(in.wire)), roundTo(in.during(in.cpu), 1e6)
		n.PeakRSSBytes, n.PeakHeapBytes = in.peakRSS, int64(in.heap.Peak(math.Inf(1)))
		n.MemoryBoundBytes, n.Capped = in.memoryBound, in.capped
		r.WireBytes += n.WireBytes
		r.CPUSeconds = roundTo(r.CPUSeconds+n.CPUSeconds, 1e6)
		if in.link != nil {
			trips = append(trips, in.link.RTT)
		}
		if !n.Honest {
			continue
		}
		r.HonestWireBytes += n.WireBytes
		r.HonestCPUSeconds = roundTo(r.HonestCPUSeconds+n.CPUSeconds, 1e6)
		r.PeakRSSBytes = max(r.PeakRSSBytes, n.PeakRSSBytes)
		for cause, c := range in.drops {
			// To the last sample, which may be a backend's only one.
			if count := int64(math.Round(c.total().At(math.Inf(1)))); count > 0 {
				r.Drops[cause] += count
			}
		}
	}
	slices.Sort(trips)
	if len(trips) > 0 {
		r.RTT = millis(trips[len(trips)/2])
	}
}

func (a *analyzer) reportHost() {
	h := &a.run.Host
	h.Lateness, h.MeanBusy, h.PeakBusy = a.lateness.latency(), unknown, unknown
	for _, in := range a.instances {
		if in == nil {
			continue
		}
		h.ClockError, h.Stall = max(h.ClockError, millis(in.clock.Error)), max(h.Stall, millis(in.stall))
		h.UnaskedDrops += int64(in.during(in.nodeDrops) + in.hostDrops.At(in.end.Seconds()) - in.hostDrops.At(0))
		production := min(in.end, a.spec.Duration).Seconds()
		if mean, peak := in.share(in.hostBusy, in.hostTotal.Slope, production); mean.Finite() {
			h.MeanBusy, h.PeakBusy = larger(h.MeanBusy, mean), larger(h.PeakBusy, peak)
		}
		if mean, peak := in.share(in.throttled, wallClock, production); mean.Finite() {
			// Two limits, as of a container and of its pod, can count one period twice.
			h.PeakThrottled = max(h.PeakThrottled, min(peak, 1))
		}
	}
	if a.run.Virtual {
		return // The clock waits for the host, so late sends and drops are not its doing.
	}
	if h.PeakBusy > busyLimit {
		h.Saturation = append(h.Saturation, fmt.Sprintf("processors up to %.0f%% busy", h.PeakBusy*100))
	}
	if h.PeakThrottled > throttledLimit {
		h.Saturation = append(h.Saturation, fmt.Sprintf("a node throttled by its CPU limit up to %.0f%% of the time", h.PeakThrottled*100))
	}
	if share := float64(h.LateSends) / float64(a.lateness.finite); share > lateLimit {
		h.Saturation = append(h.Saturation, fmt.Sprintf("%.1f%% of sends late", share*100))
	}
	if h.UnaskedDrops > max(a.run.WireBytes/bytesPerDrop, 1) {
		h.Saturation = append(h.Saturation, fmt.Sprintf("%d packets dropped unasked", h.UnaskedDrops))
	}
	if h.Stall > 0 {
		h.Saturation = append(h.Saturation, fmt.Sprintf("a process stood still for %.1f s", h.Stall/1000))
	}
	a.run.HostSaturated = len(h.Saturation) > 0
}

// wallClock is the rate at which time passes.
func wallClock(_, _ float64) float64 { return 1 }

// share returns how fast part grew, as a share of the rate of the whole: during
// production, and in the worst window of production and drain.
func (in *instance) share(part Series, whole func(from, to float64) float64, production float64) (mean, peak Number) {
	share := func(from, to float64) Number {
		return Number(roundTo(part.Slope(from, to)/whole(from, to), 1e4))
	}
	mean = share(0, production)
	peak = mean
	for _, p := range part {
		if to := p.X + busyWindow.Seconds(); p.X >= 0 && to <= min(in.end.Seconds(), part.End()) {
			peak = larger(peak, share(p.X, to))
		}
	}
	return mean, peak
}

// larger returns the larger of two numbers, or the one that is known.
func larger(a, b Number) Number {
	if b > a || math.IsNaN(float64(a)) {
		return b
	}
	return a
}

func roundTo(x, parts float64) float64 { return math.Round(x*parts) / parts }
