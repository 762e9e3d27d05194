package relay_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// An event is something that the seeds must bring about between them.
type event int

const (
	pushedPlan event = iota
	askedPlan
	resentPlan
	planForCopies
	severalGroups
	margin
	relayed
	repair
	lateRelay
	rebuilt
	fallback
	earlyShard
	earlyFlood
	culprit
	earlyCulprit
	falseCoding
	events
)

var eventNames = [events]string{
	"a pushed plan", "a plan that is not pushed", "a plan for a resend", "a plan in place of copies", "several groups",
	"a margin for loss", "a relayed shard", "a repair", "a late relay", "a rebuilt body", "a fallback", "an early shard",
	"a flood of early items", "a corrupt shard", "a corrupt early shard", "a false coding",
}

func (s *sim) saw(e event) { s.seen[e] = true }

// A knownPlan is one that some member has sent.
type knownPlan struct {
	*wire.Plan
	sender *simNode
	handed map[[2]int]bool // the shards that it has given to relays
}

func (s *sim) notePlan(e *end, plan *wire.Plan) {
	if tag := plan.Tag(e.node.key()); s.plans[tag].Plan == nil {
		s.plans[tag], s.tags = knownPlan{plan, e.node, map[[2]int]bool{}}, append(s.tags, tag)
	}
}

// checkSafety checks G2 and G3 on every node, without trusting its counters.
func (s *sim) checkSafety() {
	for _, n := range s.nodes {
		for _, d := range n.engine.Unvalidated().Pool() {
			i := d.Label[0]
			if !s.verified[&d.Body[0]] && !bytes.Equal(d.Body, universe[i].Body) || !s.nodes[d.From[0]].broadcast[i] || !n.wasWanted[i] {
				s.failf("G2: node %d got message %d wrong, past its bouncer, or from node %d, which never sent it", n.index, i, d.From[0])
			}
			s.verified[&d.Body[0]] = true
		}
		if err := n.engine.Hub().Audit(); err != nil {
			s.failf("G3 at node %d: %v", n.index, err)
		}
		stats := n.engine.RelayStats()
		s.seen[fallback], s.seen[lateRelay] = s.seen[fallback] || stats.Fallbacks > 0, s.seen[lateRelay] || stats.Late > 0
	}
}

// checkAwake fails if a connection has work of which its writer has not been told.
func (s *sim) checkAwake() {
	for _, e := range s.ends {
		if frame, parcel := e.peer().HasWork(s.now); frame && !e.hasFrames || parcel && !e.hasParcels {
			s.failf("node %d has a frame (%t) or a parcel (%t) for node %d, and sleeps", e.node.index, frame, parcel, e.to.index)
		}
		if e.other.peer().Guilty() && !e.lied {
			s.failf("node %d blames node %d, which has broken no rule", e.to.index, e.node.index)
		}
	}
}

// checkAdvert fails if a node speaks of a message that it has aborted, or to a
// peer that it is not addressed to.
func (s *sim) checkAdvert(e *end, advert *wire.Frame) {
	i := advert.Label[0]
	if !e.node.holds(i, e.to) || advert.Version <= e.node.abortedAt[i] {
		s.failf("secrecy: node %d tells node %d of message %d, which it does not hold for it", e.node.index, e.to.index, i)
	}
	e.told[i] = max(e.told[i], advert.Version)
}

// checkParcel also fails if an addressed message is coded, or if a relay passes on a
// body after it has heard of the abort.
func (s *sim) checkParcel(e *end, parcel *wire.Parcel) {
	if plan := parcel.Plan; plan != nil {
		s.notePlan(e, plan)
		s.classify(e, plan)
		s.checkOwn(e, plan)
		return
	}
	plan := s.plans[parcel.Shard.Tag]
	switch place := [2]int{parcel.Shard.Group, parcel.Shard.Position}; {
	case plan.Plan == nil:
		s.failf("node %d sends a shard before any plan", e.node.index)
	case plan.sender != e.node:
		s.saw(relayed)
		if from := s.endOf(plan.sender, e.node); from == nil || !bytes.Equal(from.newest[plan.Advert.Slot].Label, plan.Advert.Label) {
			s.failf("node %d passes on a shard of node %d after the abort", e.node.index, plan.sender.index)
		}
	default:
		s.checkOwn(e, plan.Plan)
		s.seen[repair] = s.seen[repair] || plan.handed[place] && e.node.vice == honest && e.to.vice == honest
		plan.handed[place] = plan.handed[place] || parcel.Shard.Forward
	}
}

func (s *sim) checkOwn(e *end, plan *wire.Plan) {
	s.checkAdvert(e, &plan.Advert)
	if e.node.holdsFor[plan.Advert.Label[0]] != math.MaxUint64 {
		s.failf("secrecy: node %d sends an addressed message in shards", e.node.index)
	}
}

// classify notes what kind of plan is about to leave.
func (s *sim) classify(e *end, plan *wire.Plan) {
	i := plan.Advert.Label[0]
	switch {
	case plan.Push:
		s.saw(pushedPlan)
	case universe[i].Push:
		s.saw(planForCopies)
	default:
		s.saw(askedPlan)
	}
	s.seen[resentPlan] = s.seen[resentPlan] || e.node.resentAt[i] > 0 && plan.Advert.Version > e.node.resentAt[i]
	s.seen[margin] = s.seen[margin] || e.node.engine.Hub().Margin(plan.Layout(), s.now) > 0
	s.seen[severalGroups] = s.seen[severalGroups] || len(plan.Roots) > 1
}

// converge is the liveness phase: the links work, and the Byzantine members keep
// their vices. All that is owed must arrive in a bounded time (G1 and G4).
func (s *sim) converge(honest []*simNode) {
	s.connectAll()
	s.prompt = true
	for _, e := range s.ends {
		e.path.Answers = true
	}
	// A sender's bodies leave one after another, and each may take as long as its copies.
	// A detour then ends, as may one before a resend. Each Byzantine member can hold
	// up an honest one for a turn.
	var copies, turn relay.Time
	for _, n := range s.nodes {
		bytes := float64(n.engine.Validated().Bytes())
		copies = max(copies, relay.Time(bytes*float64(len(s.nodes))/min(n.rate, s.rate)*float64(time.Second)))
		turn = max(turn, 2*time.Second+relay.Time(bytes)*time.Second/(256<<10))
	}
	began := s.now
	deadline := began + copies + 2*relay.Linger + relay.Time(len(s.nodes)-len(honest))*turn
	for missing := "a start"; missing != ""; missing = s.missing(honest) {
		if s.now > deadline {
			s.failf("G1 and G4: after %v, %s", s.now-began, missing)
		}
		s.pass(2 * simTick)
	}
}

// pass lets some time go by on links that work.
func (s *sim) pass(d relay.Time) {
	s.tick(d)
	s.flush(moves)
	s.checkSafety()
}

// missing names a message or a resend that is owed and has not arrived, if there is one.
func (s *sim) missing(honest []*simNode) string {
	for _, receiver := range honest {
		pool := receiver.engine.Unvalidated().Pool()
		for _, sender := range honest {
			for _, m := range s.messages {
				i, name := m.Label[0], receiver.nameOf(m, sender)
				if sender == receiver || !sender.holds(i, receiver) {
					continue
				}
				if s.endOf(sender, receiver).told[i] <= sender.resentAt[i] {
					return fmt.Sprintf("node %d has not heard the last of message %d of node %d", receiver.index, i, sender.index)
				}
				done := receiver.handled[name] || receiver.broadcast[i] && !receiver.perSender
				if !receiver.refuses[i] && !done && !slices.ContainsFunc(pool, func(d broadcast.Delivery) bool { return d.ID == name }) {
					return fmt.Sprintf("node %d lacks message %d of node %d", receiver.index, i, sender.index)
				}
			}
		}
	}
	return ""
}

// checkRests fails unless the hubs of a group that is left alone let go of everything.
func (s *sim) checkRests(honest []*simNode, rests func(*simNode) bool) {
	for deadline := s.now + time.Minute; ; s.pass(10 * simTick) {
		i := slices.IndexFunc(honest, func(n *simNode) bool { return !n.engine.Hub().Empty() || !rests(n) })
		if i < 0 {
			return
		}
		if s.now > deadline {
			s.failf("node %d does not come to rest, and has %d bodies", i, honest[i].engine.Hub().Bodies())
		}
	}
}

// checkNothingLeaks aborts everything, which must free all bodies at once.
func (s *sim) checkNothingLeaks(honest []*simNode) {
	for _, n := range s.nodes {
		for _, m := range s.messages {
			s.abort(n, m)
		}
	}
	s.connectAll()
	s.pass(0)
	s.pass(5 * simTick)
	for _, n := range honest {
		if n.engine.Hub().Bodies() > 0 {
			s.failf("node %d is left with blocks of %d bytes", n.index, n.engine.RelayStats().HeldBytes)
		}
		for _, peer := range honest {
			if n.engine.PeerStats(peer.key()).Claims > 0 {
				s.failf("node %d has missed an abort by node %d", n.index, peer.index)
			}
		}
	}
	s.tags, s.held = nil, nil // The Byzantine members fall silent.
	s.checkRests(honest, func(n *simNode) bool { return n.engine.Deadline() == engine.Never })
}
