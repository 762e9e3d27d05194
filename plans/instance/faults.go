package instance

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/plans/internal/node"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A step is a node's condition from State.At until its next step.
type step struct {
	scenario.State
	// cut lists the peers that the node cannot reach. Links are cut on the way
	// out, so a peer that cannot receive counts as well as the node's own faults.
	cut []int
}

// steps returns the changes in one node's condition, in order of time.
func steps(s *scenario.Scenario, seed uint64, self int) []step {
	timeline := s.Timeline(seed, self)
	// starting and ending hold, by time, the faults that keep nodes from receiving.
	starting, ending := map[time.Duration][][]int{}, map[time.Duration][][]int{}
	var times []time.Duration
	for _, f := range s.Windows(seed) {
		if f.Kind == scenario.Outage || f.Kind == scenario.Deaf {
			starting[f.At], ending[f.End()] = append(starting[f.At], f.Nodes), append(ending[f.End()], f.Nodes)
			times = append(times, f.At, f.End())
		}
	}
	for _, state := range timeline {
		times = append(times, state.At)
	}
	slices.Sort(times)

	// deafening counts those in force for each peer.
	deafening := make([]int, s.Instances())
	count := func(faults [][]int, change int) {
		for _, nodes := range faults {
			for _, peer := range nodes {
				deafening[peer] += change
			}
		}
	}
	var all []step
	var state scenario.State
	for _, at := range slices.Compact(times) {
		if len(timeline) > 0 && timeline[0].At == at {
			state, timeline = timeline[0], timeline[1:]
		}
		state.At = at
		count(starting[at], +1)
		count(ending[at], -1)
		next := step{State: state}
		for peer := range s.Instances() {
			if _, blocked := slices.BinarySearch(state.Blocked, peer); peer != self && (state.Cut || state.Mute || blocked || deafening[peer] > 0) {
				next.cut = append(next.cut, peer)
			}
		}
		all = append(all, next)
	}
	return all
}

// apply takes the node from one condition to the first of those that follow.
func (r *run) apply(ctx context.Context, from step, following []step) error {
	to := following[0]
	if to.Down && !from.Down {
		child := r.child
		r.child = nil
		if err := child.Crash(from.Paused); err != nil {
			return err
		}
	}
	if r.link != nil && !slices.Equal(from.cut, to.cut) {
		cutting, cancel := process.WithTimeout(ctx, r.Patience)
		defer cancel()
		if err := r.link.Cut(cutting, node.Addrs(r.group, to.cut)); err != nil {
			return fmt.Errorf("cut the link: %w", err)
		}
	}
	if !to.Down {
		// A paused node takes no orders, and sends the moment it is continued.
		// So it is told beforehand of the cut that it will wake up to.
		awake := following[slices.IndexFunc(following, func(s step) bool { return !s.Paused })]
		switch {
		case from.Down:
			if err := r.startNode(to.At, awake.cut); err != nil {
				return err
			}
			r.child.Begin(r.start)
		case r.link == nil && !from.Paused:
			r.child.Cut(awake.cut)
		}
		if to.Paused && !from.Paused {
			r.child.Pause()
		} else if from.Paused && !to.Paused {
			r.child.Resume()
		}
	}
	return r.logFaults(from, to)
}

func (r *run) logFaults(from, to step) error {
	for _, fault := range []struct {
		kind    scenario.FaultKind
		was, is bool
	}{
		{scenario.Crash, from.Down, to.Down},
		{scenario.Pause, from.Paused, to.Paused},
		{scenario.Outage, from.Cut, to.Cut},
		{scenario.Mute, from.Mute, to.Mute},
		{scenario.Deaf, from.Deaf, to.Deaf},
		{scenario.Partition, len(from.Blocked) > 0, len(to.Blocked) > 0},
	} {
		if fault.was != fault.is {
			if err := r.log.Write(journal.Event{Fault: &journal.Fault{Kind: string(fault.kind), Over: fault.was}}); err != nil {
				return err
			}
		}
	}
	return nil
}
