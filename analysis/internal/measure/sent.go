package measure

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// cancelEvery is how many records pass between looks at the context.
const cancelEvery = 1 << 16

// readSent is the first pass over one node's journals. It fills the node's
// table, and reports what is wrong with the journals.
func (a *analyzer) readSent(ctx context.Context, in *instance) error {
	t, s := &a.tables[in.Node], newStream(in)
	defer s.close()
	present, last := slices.Clone(s.pending), 0
	if len(present) > 0 {
		last = present[len(present)-1]
	}
	timeline := a.spec.Timeline(a.run.Seed, in.Node)
	limit := a.spec.MostSends()
	for n := 0; s.next(); n++ {
		if n%cancelEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		r := s.record
		switch {
		case r.Kind == journal.Delivered || r.Kind == journal.Corrupt:
		case r.Kind.OfRound():
			if r.Seq >= limit || in.Node >= a.spec.Nodes || !a.takeStep(in.Node, r, time.Duration(s.time())) {
				s.reject(fmt.Errorf("%w: a step of round %d is not in this node's scenario", journal.ErrDamaged, r.Seq))
			}
		case r.Sender != in.Node || in.Node >= a.spec.Nodes || r.Seq >= limit || int(r.Class) >= len(a.workloads):
			s.reject(fmt.Errorf("%w: message %d of node %d is not in this node's schedule", journal.ErrDamaged, r.Seq, r.Sender))
		case r.Kind == journal.Offered:
			// A pool in memory is gone after a crash, and the promise with it.
			a.offer(t, s, timeline, s.incarnation < last && !a.run.Persistent)
		default:
			if m, _ := t.find(r.Seq); m != nil {
				m.state |= [...]state{journal.Accepted: accepted, journal.Refused: refused, journal.Aborted: aborted}[r.Kind]
				if r.Kind == journal.Aborted && a.workloads[m.class].Closed {
					a.aborts[pair{sender: in.Node, seq: r.Seq}] = time.Duration(s.time())
				}
			}
		}
	}
	for _, err := range s.errs {
		if errors.Is(err, journal.ErrNewer) {
			return err
		}
		a.fail(in.Node, err.Error())
	}
	t.partial = len(s.errs) > 0
	if a.checkPresent(in, present) {
		t.partial = true
	} else if in.ended && !s.sealed && !in.capped && len(in.failures) == 0 && !t.partial {
		a.fail(in.Node, "the last journal was never closed, so its end may be missing")
		t.partial = true
	}
	return a.countScheduled(ctx, in, timeline)
}

func (a *analyzer) offer(t *table, s *stream, timeline []scenario.State, excuse bool) {
	r := s.record
	if m, _ := t.find(r.Seq); m != nil {
		return // Offered again after a restart: the first time counts.
	}
	m := message{due: time.Duration(s.time()) - r.Late, size: uint32(r.Size), class: r.Class, state: offered}
	if excuse {
		m.state |= excused
	}
	if w := a.workloads[r.Class].Warmup; w > 0 && m.due < w {
		m.state |= warmup
	}
	t.put(r.Seq, m)
	if a.workloads[r.Class].Closed {
		// It is due when it is offered, so it says nothing of the host's lateness.
		for l := range a.ledgersOf(int(r.Class)) {
			l.sums.Messages.Scheduled++
		}
		return
	}
	if !stalled(timeline, m.due) {
		a.lateness.add(r.Late, 1)
		if r.Late > lateSend {
			a.run.Host.LateSends++
		}
	}
}

// checkPresent reports whether the journal of an incarnation is missing.
func (a *analyzer) checkPresent(in *instance, present []int) (missing bool) {
	expected := append(slices.Collect(maps.Keys(in.wire)), 0)
	if in.ended && len(in.cpu) > 0 {
		expected = append(expected, slices.Max(slices.Collect(maps.Keys(in.cpu))))
	}
	slices.Sort(expected)
	for _, incarnation := range slices.Compact(expected) {
		if !slices.Contains(present, incarnation) {
			a.fail(in.Node, journal.MessagesPath("", incarnation)+" is missing")
			missing = true
		}
	}
	return missing
}

func (a *analyzer) countScheduled(ctx context.Context, in *instance, timeline []scenario.State) error {
	for send := range a.spec.Sends(a.run.Seed, in.Node) {
		if send.At > in.end || send.Seq%cancelEvery == 0 && ctx.Err() != nil {
			break
		}
		if stateAt(timeline, send.At).Down {
			continue
		}
		for l := range a.ledgersOf(send.Class) {
			l.sums.Messages.Scheduled++
		}
	}
	return ctx.Err()
}

func stateAt(timeline []scenario.State, at time.Duration) scenario.State {
	if i := sort.Search(len(timeline), func(i int) bool { return timeline[i].At > at }); i > 0 {
		return timeline[i-1]
	}
	return scenario.State{}
}

// stalled reports whether a fault, and not the host, may have made a send late.
func stalled(timeline []scenario.State, due time.Duration) bool {
	const recovery = time.Second
	now, before := stateAt(timeline, due), stateAt(timeline, due-recovery)
	return now.Down || now.Paused || before.Down || before.Paused
}
