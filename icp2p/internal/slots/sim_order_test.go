package slots_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A history is what an ordered client has added, oldest first.
type history []addition

type addition struct {
	id      broadcast.ID
	to      audience
	aborted bool
}

// TestOrderSimulation has the network and the Byzantine members of TestSimulation, and
// clients that are ordered. Many of their messages are equal.
func TestOrderSimulation(t *testing.T) {
	seeds.Each(t, "./icp2p/internal/slots", 100, func(seed uint64) {
		s := &sim{t: t, random: rand.New(rand.NewPCG(seed, 2)), ordered: true}
		s.limits = wire.Limits{Slots: 2 + s.random.IntN(20), MessageBytes: slots.MediumBytes + 1}
		s.limits.Bytes = int64(s.limits.MessageBytes) * []int64{1, 2, 6, 20}[s.random.IntN(4)]
		honest, byzantine := 2+s.random.IntN(3), s.random.IntN(3)
		for i := range honest + byzantine {
			s.nodes = append(s.nodes, &simNode{index: i, byzantine: i >= honest, version: wire.V5, bounces: i%2 == 0, hoards: s.oneIn(3), perSender: true})
		}
		for _, n := range s.nodes[:honest] {
			s.boot(n)
		}
		s.connectAll()
		for range safetySteps {
			s.stepInOrder()
			s.auditOrder()
		}
		s.convergeInOrder(s.nodes[:honest])
		s.expel(s.nodes[:honest], s.nodes[honest:])
		for _, n := range s.nodes[:honest] {
			for i := range n.history {
				s.abortAddition(n, i)
			}
		}
		s.checkNothingLeaks(s.nodes[:honest])
	})
}

func (s *sim) stepInOrder() {
	n, other, m := pick(s, s.nodes), pick(s, s.nodes), pick(s, universe)
	n.touched = true
	switch action := s.random.IntN(400); {
	case action < 260 && len(s.pipes) > 0:
		s.move(pick(s, s.pipes))
	case action < 266:
		s.connect(n, other)
	case action < 268:
		s.cut(n, other)
	case action < 276:
		s.tick(slots.Time(s.random.IntN(10)) * simTick)
	case n.byzantine:
	case action < 316:
		s.addInOrder(n, s.addressed(m))
	case action < 346 && len(n.history) > 0:
		s.abortAddition(n, len(n.history)-1-s.random.IntN(min(len(n.history), s.limits.Slots)))
	case action < 370:
		s.judge(n)
	case action < 373:
		s.changeMind(n, other, m)
	case action < 397 && !n.hoards:
		s.takeInOrder(n)
	case action >= 397:
		s.crash(n)
		clear(n.takenUpTo[:])
	}
}

func (s *sim) addInOrder(n *simNode, m slots.Message) {
	edit := slots.Edit{Add: []slots.Message{m}}
	if n.engine.Apply(&edit) == nil { // The pool may be full.
		n.history = append(n.history, addition{id: edit.Add[0].ID, to: audienceOf(&m)})
	}
}

func (s *sim) abortAddition(n *simNode, i int) {
	s.must(n.engine.Abort(n.history[i].id))
	n.history[i].aborted = true
}

// takeInOrder checks the next delivery, and reports whether there was one.
func (s *sim) takeInOrder(n *simNode) bool {
	d, ok := n.engine.Take()
	if !ok || s.nodes[d.From[0]].byzantine {
		return ok
	}
	from := s.nodes[d.From[0]]
	next := n.takenUpTo[from.index]
	at := slices.IndexFunc(from.history, func(a addition) bool { return n.nameOf(&slots.Message{ID: a.id}, from) == d.ID })
	if at < next || !from.history[at].to.has(n) || len(d.Label) != 1 {
		s.fail(fmt.Sprintf("node %d got addition %d of node %d when it had come to %d, or one that is not for it", n.index, at, from.index, next))
	}
	if owed := from.history[next:at].firstOwed(n); owed >= 0 {
		s.fail(fmt.Sprintf("node %d has skipped addition %d of node %d", n.index, next+owed, from.index))
	}
	n.takenUpTo[from.index] = at + 1
	return true
}

func (h history) firstOwed(receiver *simNode) int {
	return slices.IndexFunc(h, func(a addition) bool { return !a.aborted && a.to.has(receiver) })
}

// checkOrderedUpdate is checkUpdate's test of secrecy.
func (s *sim) checkOrderedUpdate(p *pipe, f *wire.Frame) {
	id := idOf(f)
	if !slices.ContainsFunc(p.from.history, func(a addition) bool { return a.id == id && !a.aborted && a.to.has(p.to) }) {
		s.fail(fmt.Sprintf("secrecy: node %d tells node %d of a message that it does not hold for it", p.from.index, p.to.index))
	}
}

func (s *sim) auditOrder() {
	for _, n := range s.nodes {
		if n.byzantine || !n.touched {
			continue
		}
		n.touched = false
		joining := func(peer broadcast.Key) int64 { return s.joiningBytes(n, s.nodes[peer[0]]) }
		if err := cmp.Or(n.engine.Validated().Audit(), n.engine.Unvalidated().Audit(joining)); err != nil {
			s.fail(fmt.Sprintf("G3 at node %d: %v", n.index, err))
		}
	}
}

// convergeInOrder is the liveness phase. No time passes in it, since no gap needs a timer.
func (s *sim) convergeInOrder(honest []*simNode) {
	s.connectAll()
	for _, n := range honest {
		clear(n.refuses[:])
		n.engine.Reconsider(true)
	}
	// Each round brings each receiver at least one step with one message of each sender.
	for range 4 * (s.limits.Slots + 1) {
		s.flush()
		for _, n := range honest {
			s.judge(n)
			for s.takeInOrder(n) {
				n.touched = true
			}
		}
		s.auditOrder()
	}
	for _, n := range honest {
		for _, from := range honest {
			if next := n.takenUpTo[from.index]; from != n && from.history[next:].firstOwed(n) >= 0 {
				s.fail(fmt.Sprintf("G1: node %d has come only to addition %d of node %d", n.index, next, from.index))
			}
		}
	}
}

// forgeOrder has a Byzantine member's frame fit an ordered client, most of the time.
func (s *sim) forgeOrder(p *pipe, f *wire.Frame) {
	if s.oneIn(2) {
		p.frames = append(p.frames, wire.Frame{Kind: wire.Order, Slot: f.Slot, Version: f.Version})
	}
	if s.oneIn(10) {
		p.frames = append(p.frames, wire.Frame{Kind: wire.Passed, Version: s.guessVersion(p.to, f.Slot)})
	}
	if !s.oneIn(100) {
		f.Label = wire.Stamp{Run: s.random.Uint64N(40), Number: s.random.Uint64N(4)}.Append(slices.Clone(f.Label))
	}
}
