package slots_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	messages    = 24
	maxNodes    = 6
	safetySteps = 1200
	simTick     = 200 * time.Millisecond
)

// universe is every message of the simulation. It is small, so that rebroadcasts,
// duplicates and re-additions are common, and has every size that takes a path
// of its own. A message's label is its index.
var universe = func() (all []*slots.Message) {
	for i := range messages {
		size := []int{0, 100, 2000, wire.PieceBytes + 1, slots.InlineBytes + 1, slots.MediumBytes + 1}[i%6]
		all = append(all, slots.Hashed(broadcast.Message{Label: []byte{byte(i)}, Body: make([]byte, size), Push: i%12 < 6}))
	}
	return all
}()

// A sim is a group in which everything happens in a random order.
type sim struct {
	t      *testing.T
	random *rand.Rand
	limits wire.Limits
	now    slots.Time
	nodes  []*simNode
	pipes  []*pipe // dead ones too: what they carry arrives late
	// silent says that the Byzantine members only stall. One that goes on is soon
	// cut off or withdraws its advert, and so never holds a turn to its end.
	silent  bool
	ordered bool
}

// A simNode is a member. A Byzantine one has no engine.
type simNode struct {
	index     int
	byzantine bool
	version   wire.Version
	boots     uint64
	engine    *engine.Engine
	conns     [maxNodes]*engine.Conn   // that it has yet to close
	excludes  [maxNodes]bool           // those that it does not count as members
	removals  [maxNodes]int            // how often it has excluded each
	bounces   bool                     // it has a bouncer
	questions []slots.Question         // with the bouncer
	refuses   [maxNodes][messages]bool // the bouncer's state, by sender
	wasWanted [maxNodes][messages]bool
	broadcast [messages]bool           // at any time
	supplied  [messages]bool           // a Byzantine node has sent some of the body
	had       [maxNodes][messages]bool // by sender: it has been in the pool or been handled, at any time
	hoards    bool                     // it leaves messages in the pool
	perSender bool
	ledger    ledger
	touched   bool    // since its last check
	history   history // if it is ordered

	// By sender, and since the last crash:
	handled   [maxNodes][messages]bool // received or discarded
	of        [maxNodes]memory
	takenUpTo [maxNodes]int // in the sender's history
}

// key is not zero, since that would leave a name the same as its ID.
func (n *simNode) key() broadcast.Key { return broadcast.Key{byte(n.index), 1} }

// nameOf returns the ID under which n delivers a sender's message.
func (n *simNode) nameOf(m *slots.Message, sender *simNode) broadcast.ID {
	id := m.ID
	if n.perSender {
		id[0], id[1] = id[0]^byte(sender.index), id[1]^1
	}
	return id
}

func TestSimulation(t *testing.T) {
	seeds.Each(t, "./icp2p/internal/slots", 150, func(seed uint64) { simulate(t, seed) })
}

func (s *sim) fail(problem string) {
	s.t.Helper()
	s.t.Fatal(problem)
}

func (s *sim) oneIn(n int) bool { return s.random.IntN(n) == 0 }

func simulate(t *testing.T, seed uint64) {
	s := &sim{t: t, random: rand.New(rand.NewPCG(seed, 1))}
	s.limits = wire.Limits{Slots: 2 + s.random.IntN(12), MessageBytes: slots.MediumBytes + 1}
	s.limits.Bytes = int64(s.limits.MessageBytes) * []int64{1, 1, 2, 20}[s.random.IntN(4)]
	honest, byzantine := 2+s.random.IntN(3), s.random.IntN(3)
	for i := range honest + byzantine {
		n := &simNode{index: i, byzantine: i >= honest, bounces: i%2 == 0, hoards: s.oneIn(3), perSender: s.oneIn(4)}
		n.version = min(wire.V1+wire.Version(s.random.IntN(10)), wire.V5)
		s.nodes = append(s.nodes, n)
	}
	for _, n := range s.nodes[:honest] {
		s.boot(n)
	}
	s.connectAll()
	for range safetySteps {
		s.step()
		s.checkSafety()
	}
	s.converge(s.nodes[:honest], s.nodes[honest:])
	s.checkMirrors(s.nodes[:honest])
	s.checkProgress(s.nodes[:honest])
	s.expel(s.nodes[:honest], s.nodes[honest:])
	s.checkNothingComesTwice(s.nodes[:honest])
	s.checkNothingLeaks(s.nodes[:honest])
}

func (s *sim) crash(n *simNode) {
	for _, other := range s.nodes {
		s.cut(n, other)
		other.forget(n)
		n.forget(other)
	}
	// What was on its way to the old process must not count as heard by the new.
	s.pipes = slices.DeleteFunc(s.pipes, func(p *pipe) bool { return p.to == n })
	s.boot(n)
}

// expel removes the Byzantine members for good.
func (s *sim) expel(honest, byzantine []*simNode) {
	for _, n := range honest {
		for _, liar := range byzantine {
			s.exclude(n, liar)
		}
	}
}

func (s *sim) exclude(n, other *simNode) {
	n.engine.Forget(other.key())
	n.conns[other.index], n.excludes[other.index] = nil, true
	n.removals[other.index]++
	s.cut(n, other)
}

// boot starts a node, with the validated pool that it had before.
func (s *sim) boot(n *simNode) {
	old, hooks := n.engine, engine.Hooks{PoolChanged: func() {}, Expire: func() {}}
	if n.bounces {
		hooks.Questions = func() {}
	}
	n.boots++
	n.engine = engine.New(engine.Config{
		Self: n.key(), Send: s.limits, Accept: s.limits, PerSender: n.perSender, Ordered: s.ordered, Run: n.boots, Receipts: true,
	}, hooks)
	n.engine.Unvalidated().DropSecret()
	n.engine.Advance(s.now)
	n.conns, n.excludes, n.questions, n.handled = [maxNodes]*engine.Conn{}, [maxNodes]bool{}, nil, [maxNodes][messages]bool{}
	if old != nil {
		for m := range old.Validated().All() {
			s.must(n.engine.Restore(m))
			n.ledger[m.Label[0]].due = m.Due
		}
		n.engine.Restored()
	}
}

func (s *sim) must(err error) {
	if err != nil {
		s.t.Helper()
		s.fail(err.Error())
	}
}

func pick[T *simNode | *pipe | *stream | *slots.Message](s *sim, from []T) T {
	return from[s.random.IntN(len(from))]
}

// step lets one thing happen.
func (s *sim) step() {
	n, other, m := pick(s, s.nodes), pick(s, s.nodes), pick(s, universe)
	n.touched = true
	switch action := s.random.IntN(200); {
	case action < 115 && len(s.pipes) > 0:
		s.move(pick(s, s.pipes))
	case action < 120:
		s.connect(n, other)
	case action < 122:
		s.cut(n, other)
	case action < 128:
		s.tick(slots.Time(s.random.IntN(10)) * simTick)
	case n.byzantine:
	case action < 145:
		s.add(n, m)
	case action < 157:
		s.abort(n, m)
	case action < 171:
		s.edit(n)
	case action < 184:
		s.judge(n)
	case action < 188:
		s.changeMind(n, other, m)
	case action < 194 && !n.hoards:
		if d, ok := n.engine.Take(); ok {
			s.checkDelivery(n, d)
			n.handle(d.Label[0], s.nodes[d.From[0]], true)
		}
	case action < 195:
		n.engine.Discard(n.nameOf(m, other))
		n.handle(m.Label[0], other, true)
	case action < 198:
		n.engine.Redeliver(n.nameOf(m, other))
		n.handle(m.Label[0], other, false)
	case action < 199:
		s.crash(n)
	case n.excludes[other.index]:
		n.excludes[other.index] = false
	case n != other:
		s.exclude(n, other)
	}
}

// tick lets time pass. Only the engines that have asked for a tick get one.
func (s *sim) tick(d slots.Time) {
	s.now += d
	for _, n := range s.nodes {
		if !n.byzantine {
			timed := n.engine.Deadline() != engine.Never
			n.engine.Advance(s.now)
			n.touched = true
			if timed {
				n.engine.Tick()
			}
		}
	}
}

// changeMind turns the bouncer's answer on a sender's message, or on everybody's.
func (s *sim) changeMind(n, sender *simNode, m *slots.Message) {
	refuses, all := n.bounces && !n.refuses[sender.index][m.Label[0]], s.oneIn(2)
	for i := range n.refuses {
		if all || i == sender.index {
			n.refuses[i][m.Label[0]] = refuses
		}
	}
}

// judge answers the questions of the last call, and takes new ones.
func (s *sim) judge(n *simNode) {
	if !n.bounces {
		return
	}
	var answers []engine.Answer
	for _, q := range n.questions {
		want := len(q.Label) != 1 || !n.refuses[q.From[0]][q.Label[0]]
		if want && len(q.Label) == 1 {
			n.wasWanted[q.From[0]][q.Label[0]] = true
		}
		answers = append(answers, engine.Answer{Question: q, Want: want, At: s.now})
	}
	n.engine.Answer(s.now, answers)
	n.engine.Reconsider(false)
	n.questions = n.engine.Questions(100)
}

// converge is the liveness phase. Honest links work, while Byzantine members
// go on or fall silent, and one slot of each honest node churns. Within the
// bound of G4, all that is owed must have arrived (G1).
func (s *sim) converge(honest, byzantine []*simNode) {
	churn := universe[1]
	s.silent = s.oneIn(2)
	for _, n := range honest {
		clear(n.excludes[:])
	}
	s.connectAll()
	// Each Byzantine member can hold up an honest one for a turn, and for one
	// more by asking late, and turns grow with their number.
	f := slots.Time(len(byzantine))
	deadline := s.now + 2*f*(f+1)*slots.LongestTurn + 10*simTick
	for missing := "a start"; missing != ""; missing = s.missing(honest, churn) {
		if s.now > deadline {
			s.fail("G1 and G4: " + missing)
		}
		for _, n := range honest {
			s.abort(n, churn)
			s.add(n, churn)
			s.judge(n)
			if len(byzantine) > 0 && !s.silent && s.random.IntN(20) == 0 {
				s.connect(n, pick(s, byzantine))
			}
		}
		s.flush()
		s.tick(simTick)
		s.checkSafety()
	}
	s.flush()
}

// missing names a message that is owed and has not arrived, if there is one.
func (s *sim) missing(honest []*simNode, churn *slots.Message) string {
	for _, receiver := range honest {
		pool := receiver.engine.Unvalidated().Pool()
		for _, sender := range honest {
			for i, h := range sender.ledger {
				done := receiver.handled[sender.index][i] && !receiver.of[sender.index].again[i] || receiver.broadcast[i] && !receiver.perSender
				if sender == receiver || !h.to.has(receiver) || universe[i] == churn || receiver.refuses[sender.index][i] || done {
					continue
				}
				if name := receiver.nameOf(universe[i], sender); !slices.ContainsFunc(pool, func(d broadcast.Delivery) bool { return d.ID == name }) {
					return fmt.Sprintf("node %d lacks message %d of node %d", receiver.index, i, sender.index)
				}
			}
		}
	}
	return ""
}
