package measure

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

// A pair is a message and one of its receivers.
type pair struct {
	sender   int
	seq      uint64
	receiver int
}

// An offence counts the pairs that broke one rule, and keeps one to show.
type offence struct {
	count   int64
	example pair
}

func (o *offence) add(p pair) {
	e := o.example
	o.count++
	if o.count == 1 || cmp.Or(cmp.Compare(p.sender, e.sender), cmp.Compare(p.seq, e.seq), cmp.Compare(p.receiver, e.receiver)) < 0 {
		o.example = p
	}
}

func (o offence) describe(what string) string {
	message := fmt.Sprintf("message %d of node %d", o.example.seq, o.example.sender)
	if o.example.sender == journal.NoNode {
		message = "an unreadable message"
	}
	return fmt.Sprintf("%s: %s, such as %s at node %d", what, humanize.Comma(o.count), message, o.example.receiver)
}

// judge sorts what was found into violations and notes, and gives the status.
// Every backend must deliver only what was sent. Some also promise to deliver
// everything, and once.
func (a *analyzer) judge() {
	r := a.run
	r.Corrupt, r.Invented, r.Duplicates = a.corrupt.count, a.invented.count, a.duplicated.count
	if r.Received == 0 && len(a.causes) == 0 {
		a.fail(noNode, "nothing was delivered")
	}
	a.checkPossible()
	for _, c := range a.causes {
		r.Failures = append(r.Failures, c.String())
	}
	// No stall makes a backend deliver what was never sent.
	r.Violations = append(r.Violations, slices.Concat(a.corrupt.violation("corrupt"), a.invented.violation("invented"))...)
	broken := a.brokenPromises()
	disturbance := a.disturbance(len(broken) > 0)
	if disturbance == "" {
		r.Violations = append(r.Violations, broken...)
	} else {
		r.Failures = slices.Insert(r.Failures, 0, disturbance)
	}
	a.remark()
	switch {
	case a.interrupted:
		r.Status = Interrupted
	case disturbance != "":
		r.Status = Disturbed
	case !r.Complete():
		r.Status = Failed
	case len(r.Violations) > 0:
		r.Status = Violated
	default:
		r.Status = OK
	}
}

func (o offence) violation(kind string) []string {
	if o.count == 0 {
		return nil
	}
	return []string{o.describe(kind + " deliveries")}
}

func (a *analyzer) brokenPromises() (broken []string) {
	if a.run.Traits.Promises.Delivery {
		broken = a.duplicated.violation("duplicate")
		// In an incomplete run, what is missing may have been on its way.
		if a.run.Complete() {
			broken = append(broken, a.lost.violation("lost")...)
			if lost := a.followed.lost; lost.count > 0 {
				broken = append(broken, lost.describe("lost deliveries to followers"))
			}
		}
	}
	for _, n := range a.run.PerNode {
		if n.Honest && n.MemoryBoundBytes > 0 && n.PeakHeapBytes > n.MemoryBoundBytes+harnessHeapBytes {
			broken = append(broken, fmt.Sprintf("node %d held %s of live heap, above its computed bound of %s",
				n.Node, humanize.Bytes(uint64(n.PeakHeapBytes)), humanize.Bytes(uint64(n.MemoryBoundBytes))))
		}
	}
	return broken
}

// harnessHeapBytes is allowed for what shares a node's heap with its backend:
// the mock client, and the packets that the socket shaper is delaying.
const harnessHeapBytes = 64_000_000

// backlogShare is the part of the payload from which arrivals in the drain
// make the goodput more than the backend kept up with.
const backlogShare = 0.1

// remark notes what a reader needs to know to understand the numbers.
func (a *analyzer) remark() {
	r := a.run
	note := func(when bool, what string) {
		if when {
			r.Notes = append(r.Notes, what)
		}
	}
	count := humanize.Comma
	note(r.Virtual && r.Traits.Promises.Bounded, UncheckedMemory)
	note(len(a.spec.Priorities()) > 1 && !r.Traits.Prioritizes, "the workloads' priorities had no effect, since the backend has none")
	note(r.Messages.Refused > 0, "messages that the backend refused, and so does not owe: "+count(r.Messages.Refused))
	note(r.Withdrawn > 0, "deliveries that an abort prevented, which are neither owed nor in any percentile: "+count(r.Withdrawn))
	unsent := r.Messages.Scheduled - r.Messages.Offered
	note(r.Complete() && unsent*100 > r.Messages.Scheduled, "scheduled messages that their senders never offered: "+count(unsent))
	note(r.Duplicates > 0 && !r.Traits.Promises.Delivery, a.duplicated.describe("duplicate deliveries"))
	note(r.Complete() && r.StillArriving, "messages were still arriving when the drain ended, so some of the missing ones may only be late")
	late := 1 - r.Load.Delivered/r.Goodput
	note(r.Complete() && late > backlogShare && a.lastArrival > a.spec.Duration+lastMoments,
		"goodput counts a backlog, since this much of the payload arrived only after production: "+text.Percent(late))
	note(a.early > 0, "deliveries timed before their message was due, because clocks disagree: "+count(a.early))
	excused := r.Owed - r.Delivered - a.lost.count
	note(r.Complete() && r.Traits.Promises.Delivery && excused > 0,
		"missing deliveries that were not promised, as their sender crashed with its pool in memory or the memory cap cut the run short: "+count(excused))
	for _, in := range a.instances {
		if in != nil && in.capped {
			note(true, fmt.Sprintf("node %d reached its memory cap after %.0f s", in.Node, in.cappedAt.Seconds()))
		}
	}
}

// noNode is the node of a cause that concerns the whole run.
const noNode = -1

// A cause is one reason for which a run failed, with the nodes that gave it.
type cause struct {
	what  string
	nodes []int
}

func (a *analyzer) fail(node int, what string) {
	i := slices.IndexFunc(a.causes, func(c cause) bool { return c.what == what })
	if i < 0 {
		i, a.causes = len(a.causes), append(a.causes, cause{what: what})
	}
	if c := &a.causes[i]; node != noNode && !slices.Contains(c.nodes, node) {
		c.nodes = append(c.nodes, node)
	}
}

func (c cause) String() string {
	if len(c.nodes) == 0 {
		return c.what
	}
	return text.Nodes(c.nodes) + ": " + c.what
}
