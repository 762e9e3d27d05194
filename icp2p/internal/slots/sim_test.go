package slots

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var (
	seeds    = flag.Uint64("seeds", 150, "how many seeds TestSimulation runs")
	onlySeed = flag.Uint64("seed", 0, "the one seed that TestSimulation replays")
)

const (
	safetySteps = 1200
	simTick     = 200 * time.Millisecond
)

// universe is every message of the simulation. It is small, so that relays,
// duplicates and re-additions are common, and has every size that takes a path
// of its own. A message's label is its index.
var universe = func() (all []*Message) {
	for i := range 24 {
		size := []int{0, 100, 2000, wire.PieceBytes + 1, InlineBytes + 1, mediumBytes + 1}[i%6]
		all = append(all, hashed(broadcast.Message{Label: []byte{byte(i)}, Body: make([]byte, size), Push: i%12 < 6}))
	}
	return all
}()

// A sim is a group in which everything happens in a random order.
type sim struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand
	limits wire.Limits
	now    Time
	nodes  []*simNode
	pipes  []*pipe // dead ones too: what they carry arrives late
}

// A simNode is a member. A Byzantine one has no tables.
type simNode struct {
	index     int
	byzantine bool
	version   wire.Version
	boots     uint64
	bookmarks map[*simNode]Bookmark
	outbox    *Outbox
	inbox     *Inbox
	mirrors   map[*simNode]*Mirror // of those that it counts as members
	questions []Question           // with the bouncer
	refuses   [24]bool             // the bouncer's state
	wasWanted [24]bool
	broadcast [24]bool // at any time
	supplied  [24]bool // a Byzantine node has sent some of the body
	handled   [24]bool // received, discarded or validated, since the last crash
	hoards    bool     // it leaves messages in the pool
}

func (n *simNode) key() broadcast.Key { return broadcast.Key{byte(n.index)} }

func TestSimulation(t *testing.T) {
	first, last := uint64(1), *seeds
	if *onlySeed != 0 {
		first, last = *onlySeed, *onlySeed
	}
	for seed := first; seed <= last; seed++ {
		simulate(t, seed)
	}
}

func (s *sim) fail(problem string) {
	s.t.Helper()
	s.t.Fatalf("%s\nreplay with: go test ./icp2p/internal/slots -run Simulation -seed %d", problem, s.seed)
}

func simulate(t *testing.T, seed uint64) {
	s := &sim{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 1))}
	defer func() {
		if cause := recover(); cause != nil {
			t.Logf("replay with -seed %d", seed)
			panic(cause)
		}
	}()
	s.limits = wire.Limits{Slots: 2 + s.random.IntN(12), MessageBytes: mediumBytes + 1}
	s.limits.Bytes = int64(s.limits.MessageBytes) * []int64{1, 1, 2, 20}[s.random.IntN(4)]
	honest, byzantine := 2+s.random.IntN(3), s.random.IntN(3)
	for i := range honest + byzantine {
		n := &simNode{index: i, byzantine: i >= honest, hoards: s.random.IntN(2) == 0, version: min(wire.V1+wire.Version(s.random.IntN(4)), wire.V2)}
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
	s.checkNothingLeaks(s.nodes[:honest])
}

// boot starts a node, with the validated pool that it had before.
func (s *sim) boot(n *simNode) {
	old := n.outbox
	n.boots++
	n.outbox = NewOutbox(s.limits)
	if old != nil {
		for m := range old.All() {
			s.must(n.outbox.Add(m))
		}
	}
	hooks := InboxHooks{Holds: n.outbox.Holds, PoolChanged: func() {}}
	if n.index%2 == 0 {
		hooks.Questions = func() {}
	}
	n.inbox, n.mirrors, n.questions, n.handled = NewInbox(s.limits, hooks), map[*simNode]*Mirror{}, nil, [24]bool{}
	n.bookmarks = map[*simNode]Bookmark{}
	n.inbox.Tick(s.now)
	for _, other := range s.nodes {
		if other != n {
			n.mirrors[other] = n.inbox.AddPeer(other.key())
		}
	}
}

func (s *sim) must(err error) {
	if err != nil {
		s.t.Helper()
		s.fail(err.Error())
	}
}

func pick[T *simNode | *pipe | *stream | *Message](s *sim, from []T) T {
	return from[s.random.IntN(len(from))]
}

// step lets one thing happen.
func (s *sim) step() {
	n, other, m := pick(s, s.nodes), pick(s, s.nodes), pick(s, universe)
	switch action := s.random.IntN(200); {
	case action < 115 && len(s.pipes) > 0:
		s.move(pick(s, s.pipes))
	case action < 120:
		s.connect(n, other)
	case action < 122:
		s.cut(n, other)
	case action < 128:
		s.tick(Time(s.random.IntN(10)) * simTick)
	case n.byzantine:
	case action < 153:
		s.add(n, m)
	case action < 171:
		n.outbox.Abort(m.ID)
	case action < 184:
		s.judge(n)
	case action < 188:
		n.refuses[m.Label[0]] = n.inbox.hooks.Questions != nil && !n.refuses[m.Label[0]]
	case action < 194 && !n.hoards:
		if d, ok := n.inbox.Take(); ok {
			s.checkDelivery(n, d)
			n.handled[d.Label[0]] = true
		}
	case action < 195:
		n.inbox.Discard(m.ID)
		n.handled[m.Label[0]] = true
	case action < 198:
		n.inbox.Refetch(m.ID)
		n.handled[m.Label[0]] = false
	case action < 199:
		for _, other := range s.nodes {
			s.cut(n, other)
		}
		s.boot(n)
	case n.mirrors[other] != nil:
		n.mirrors[other].Remove() // before the cut, so that its updates still arrive
		delete(n.mirrors, other)
		s.cut(n, other)
	case n != other:
		n.mirrors[other] = n.inbox.AddPeer(other.key())
	}
}

func (s *sim) add(n *simNode, m *Message) {
	if n.outbox.Add(m) == nil {
		n.inbox.Discard(m.ID)
		n.broadcast[m.Label[0]] = true
	}
}

func (s *sim) tick(d Time) {
	s.now += d
	for _, n := range s.nodes {
		if !n.byzantine {
			n.inbox.Tick(s.now)
		}
	}
}

// judge answers the questions of the last call, and takes new ones.
func (s *sim) judge(n *simNode) {
	for _, q := range n.questions {
		want := len(q.Label) != 1 || !n.refuses[q.Label[0]]
		if want && len(q.Label) == 1 {
			n.wasWanted[q.Label[0]] = true
		}
		n.inbox.Answer(q, want, s.now, s.now)
	}
	n.inbox.Reconsider(false)
	n.questions = n.inbox.Questions(n.inbox.OpenQuestions(n.questions[:0], 100, s.now), 100)
}

// converge is the liveness phase. Honest links work, while Byzantine members
// go on and one slot of each honest node churns. Within the bound of G4, all
// that is owed must have arrived (G1).
func (s *sim) converge(honest, byzantine []*simNode) {
	churn := universe[1]
	for _, n := range honest {
		for _, other := range s.nodes {
			if other != n && n.mirrors[other] == nil {
				n.mirrors[other] = n.inbox.AddPeer(other.key())
			}
		}
	}
	s.connectAll()
	// Each Byzantine member can hold up an honest one for a turn, and for one
	// more by asking late, and turns grow with their number.
	f := Time(len(byzantine))
	longestTurn := basePatience + time.Duration(requestWindowBytes+2*mediumBytes)*time.Second/patienceBytesPerSecond
	deadline := s.now + 2*f*(f+1)*longestTurn + 10*simTick
	for missing := "a start"; missing != ""; missing = s.missing(honest, churn) {
		if s.now > deadline {
			s.fail("G1 and G4: " + missing)
		}
		for _, n := range honest {
			n.outbox.Abort(churn.ID)
			s.add(n, churn)
			s.judge(n)
			if len(byzantine) > 0 && s.random.IntN(20) == 0 {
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
func (s *sim) missing(honest []*simNode, churn *Message) string {
	for _, receiver := range honest {
		pool := receiver.inbox.Pool()
		for _, sender := range honest {
			for m := range sender.outbox.All() {
				i := m.Label[0]
				if m.ID != churn.ID && !receiver.refuses[i] && !receiver.handled[i] && !receiver.broadcast[i] &&
					!slices.ContainsFunc(pool, func(d broadcast.Delivery) bool { return d.ID == m.ID }) {
					return fmt.Sprintf("node %d lacks message %d of node %d", receiver.index, i, sender.index)
				}
			}
		}
	}
	return ""
}
