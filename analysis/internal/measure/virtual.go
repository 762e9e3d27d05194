package measure

import (
	"encoding/json"
	"math"
)

// UncheckedMemory is the note on a virtual run of a backend that promises a
// bound on its memory.
const UncheckedMemory = "the bound on memory was not checked, since virtual time measures no memory"

// forgetUsage marks as unknown what a virtual run cannot measure. Its nodes
// share one process, and their computing takes no time.
func (r *Run) forgetUsage() {
	r.CPUSeconds, r.HonestCPUSeconds, r.PeakRSSBytes = math.NaN(), math.NaN(), 0
	for i := range r.PerNode {
		n := &r.PerNode[i]
		n.CPUSeconds, n.PeakRSSBytes, n.PeakHeapBytes = math.NaN(), 0, 0
		n.RSS, n.Heap, n.CPU = nil, nil, nil
	}
	r.Host.MeanBusy, r.Host.PeakBusy, r.Host.PeakThrottled = unknown, unknown, unknown
}

// MarshalJSON writes the run as summary.json has it, with null for the CPU and
// memory of a virtual run.
func (r Run) MarshalJSON() ([]byte, error) {
	type fields Run // without this method
	if !r.Virtual {
		return json.Marshal(fields(r))
	}
	// Each nil pointer hides the embedded field that has its key.
	type node struct {
		Node
		CPUSeconds    *float64 `json:"cpu_seconds"`
		PeakRSSBytes  *int64   `json:"peak_rss_bytes"`
		PeakHeapBytes *int64   `json:"peak_heap_bytes"`
	}
	run := struct {
		fields
		CPUSeconds       *float64 `json:"cpu_seconds"`
		HonestCPUSeconds *float64 `json:"honest_cpu_seconds"`
		PeakRSSBytes     *int64   `json:"peak_rss_bytes"`
		PerNode          []node   `json:"per_node"`
	}{fields: fields(r)}
	for _, n := range r.PerNode {
		run.PerNode = append(run.PerNode, node{Node: n})
	}
	return json.Marshal(run)
}
