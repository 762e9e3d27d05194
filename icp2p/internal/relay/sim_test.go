package relay_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	usualSeeds  = 150
	safetySteps = 300
	simTick     = 50 * time.Millisecond
	longestBody = relay.MinBodyBytes + 3*wire.PieceBytes
	// hugeBody has several groups of shards. Few seeds can afford it.
	hugeBody = 2_000_000
)

// universe is every message of the simulation. A message's label is its index, and the
// last is the huge one.
var universe = func() (all [11]*slots.Message) {
	random := rand.NewChaCha8([32]byte{})
	for i := range all {
		body := make([]byte, longestBody-i*1500)
		if i == len(all)-1 {
			body = make([]byte, hugeBody)
		}
		_, _ = random.Read(body) // never fails
		m, _ := slots.NewMessage(broadcast.Message{Label: []byte{byte(i)}, Body: body, Push: i%2 == 0}, wire.Limits{MessageBytes: hugeBody})
		all[i] = &m
	}
	return all
}()

// A sim is a group in which everything happens in a random order.
type sim struct {
	t         *testing.T
	random    *rand.Rand
	limits    wire.Limits
	messages  []*slots.Message // those of the universe that fit
	rate      float64          // of a thin path, in bytes a second
	allHonest bool
	prompt    bool // bouncers and coding take no time
	now       relay.Time
	nodes     []*simNode
	ends      []*end

	plans map[wire.Tag]knownPlan
	tags  []wire.Tag // of those, oldest first
	// held has the shards that trickle, of which the next leave at trickleAt.
	held      map[*end][]sentParcel
	trickleAt relay.Time

	seen     [events]bool
	verified map[*byte]bool // bodies
	buffer   []byte
}

type simNode struct {
	index     int
	vice      vice
	abstains  bool // from relaying
	perSender bool
	lossy     bool
	version   wire.Version
	boots     uint64
	rate      float64 // of its uplink
	bodyBytes int64   // that it has sent
	engine    *engine.Engine

	tickAt    relay.Time
	plan      *relay.PendingPlan // that it is to code
	asked     bool               // its bouncer has been woken
	questions []slots.Question   // that it has yet to answer

	refuses, wasWanted, broadcast [len(universe)]bool
	// holdsFor has a bit for each node that a message is held for, going by the
	// client's calls.
	holdsFor [len(universe)]uint64
	// These are the versions of its table before each message's last abort and resend.
	abortedAt, resentAt [len(universe)]uint64
	handled             map[broadcast.ID]bool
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

func (n *simNode) holds(i byte, peer *simNode) bool { return n.holdsFor[i]>>peer.index&1 != 0 }

func TestSimulation(t *testing.T) {
	var seen [events]int
	count := seeds.Each(t, "./icp2p/internal/relay", usualSeeds, func(seed uint64) {
		for e, happened := range simulate(t, seed).seen {
			if happened {
				seen[e]++
			}
		}
	})
	for e, name := range eventNames {
		t.Logf("%d seeds had %s", seen[e], name)
		if count >= usualSeeds && seen[e] == 0 {
			t.Errorf("no seed had %s", name)
		}
	}
}

func (s *sim) failf(format string, args ...any) {
	s.t.Helper()
	s.t.Fatalf(format, args...)
}

func pick[T any](s *sim, from []T) T { return from[s.random.IntN(len(from))] }

// newSim returns a connected group, in which the last members are Byzantine.
func newSim(t *testing.T, seed uint64, size, byzantine int) *sim {
	s := &sim{
		t: t, random: rand.New(rand.NewPCG(seed, 2)), now: time.Second, allHonest: byzantine == 0,
		plans: map[wire.Tag]knownPlan{}, held: map[*end][]sentParcel{}, verified: map[*byte]bool{},
	}
	s.messages, s.limits.MessageBytes = universe[:len(universe)-1], longestBody
	if seed%16 == 0 {
		s.messages, s.limits.MessageBytes = universe[len(universe)-4:], hugeBody
	}
	s.limits.Slots, s.limits.Bytes = 1+s.random.IntN(4), int64(s.limits.MessageBytes)*pick(s, []int64{1, 2, 100})
	s.rate = float64(s.limits.MessageBytes) * pick(s, []float64{4, 10, 30})
	for i := range size {
		n := &simNode{index: i, version: wire.V5}
		s.nodes = append(s.nodes, n)
		if i >= size-byzantine {
			n.vice = 1 + vice(s.random.IntN(int(vices-1)))
		}
		s.boot(n)
	}
	for _, n := range s.nodes {
		if s.random.IntN(4) == 0 {
			s.crash(n) // so that not all members are alike
		}
	}
	s.connectAll()
	return s
}

func simulate(t *testing.T, seed uint64) *sim {
	size := 6 + int(seed%3)
	byzantine := []int{0, 1, 2, 2, size - 2}[seed%5]
	s := newSim(t, seed, size, byzantine)
	for range safetySteps {
		s.step()
		s.checkSafety()
	}
	honest := s.nodes[:size-byzantine]
	s.converge(honest)
	if s.allHonest && s.coin() {
		s.checkRests(honest, func(*simNode) bool { return true })
	}
	s.checkNothingLeaks(honest)
	return s
}

// crash restarts a node, with other settings and perhaps another version.
func (s *sim) crash(n *simNode) {
	for _, other := range s.nodes {
		s.cut(n, other)
	}
	n.perSender, n.version, n.abstains = s.coin(), min(wire.V2+wire.Version(s.random.IntN(12)), wire.V5), s.random.IntN(12) == 0
	s.boot(n)
}

// boot starts a node, with the validated pool that it had before.
func (s *sim) boot(n *simNode) {
	old := n.engine
	n.boots, n.bodyBytes = n.boots+1, 0
	n.rate, n.lossy = s.rate*pick(s, []float64{0.5, 1, 1, 2, 20}), s.random.IntN(3) == 0
	n.engine = engine.New(
		engine.Config{
			Self: n.key(), Send: s.limits, Accept: s.limits, PerSender: n.perSender, Relays: !n.abstains,
			UplinkRate: func() float64 { return n.rate }, BodyBytes: func() int64 { return n.bodyBytes },
		},
		engine.Hooks{PoolChanged: func() {}, Questions: func() { n.asked = true }, Code: func(plan *relay.PendingPlan) { n.plan = plan }},
	)
	n.engine.Advance(s.now)
	n.tickAt, n.plan, n.questions, n.handled = engine.Never, nil, nil, map[broadcast.ID]bool{}
	clear(n.abortedAt[:])
	clear(n.resentAt[:])
	if old != nil {
		for m := range old.Validated().All() {
			_ = n.engine.Restore(m) // It fitted before.
		}
	}
}

func (s *sim) connectAll() {
	for i, a := range s.nodes {
		for _, b := range s.nodes[:i] {
			if s.endOf(a, b) == nil {
				s.connect(a, b)
			}
		}
	}
}

// step lets one thing happen, or many packets move.
func (s *sim) step() {
	n, other, m := pick(s, s.nodes), pick(s, s.nodes), pick(s, s.messages)
	switch i, action := m.Label[0], s.random.IntN(200); {
	case action < 75:
		for moved := 0; moved < 150 && len(s.ends) > 0; moved++ {
			s.repeat(pick(s, s.ends), pick(s, moves), 1+s.random.IntN(4))
		}
	case action < 85:
		s.flush(moves)
	case action < 90:
		s.flush(frameMoves)
	case action < 140:
		s.tick(pick(s, []relay.Time{0, relay.TickInterval, simTick, 2 * simTick, 4 * simTick}))
	case action < 141:
		s.tick(relay.Time(s.random.Int64N(int64(2 * relay.Linger))))
	case action < 153:
		s.add(n, m)
	case action < 159:
		s.resend(n)
	case action < 163:
		s.edit(n, m)
	case action < 177:
		s.abort(n, m)
	case action < 183:
		n.refuses[i] = !n.refuses[i]
		n.engine.Reconsider(true)
	case action < 186:
		n.engine.Discard(n.nameOf(m, other))
		n.handled[n.nameOf(m, other)] = true
	case action < 191:
		n.engine.Redeliver(n.nameOf(m, other))
		n.handled[n.nameOf(m, other)] = false
	default:
		s.disturb(n, other)
	}
}

// disturb changes the network.
func (s *sim) disturb(n, other *simNode) {
	switch action := s.random.IntN(9); {
	case action < 2:
		s.cut(n, other)
	case action < 5:
		s.connectAll()
	case action < 6 && len(s.ends) > 0:
		e := pick(s, s.ends)
		e.path.Answers = !e.path.Answers
	case action < 7:
		s.crash(n)
	default: // All ask it for copies before any has left.
		s.crash(n)
		s.connectAll()
		s.flush(frameMoves)
		s.tick(relay.TickInterval)
		s.flush(frameMoves)
	}
}

func (s *sim) add(n *simNode, m *slots.Message) {
	if n.engine.Broadcast(m) == nil {
		n.broadcast[m.Label[0]], n.holdsFor[m.Label[0]] = true, math.MaxUint64
	}
}

// resend sends the newest of n's messages again.
func (s *sim) resend(n *simNode) {
	for m := range n.engine.Validated().All() {
		n.resentAt[m.Label[0]] = n.engine.Validated().Version()
		if err := n.engine.Apply(&slots.Edit{Add: []slots.Message{*m}, Resend: true}); err != nil {
			s.failf("a resend has failed: %v", err)
		}
		return
	}
}

func (s *sim) abort(n *simNode, m *slots.Message) {
	n.abortedAt[m.Label[0]], n.holdsFor[m.Label[0]] = n.engine.Validated().Version(), 0
	_ = n.engine.Abort(m.ID) // It is not closed.
}

// edit adds m for some of the nodes. If n holds it already,
// that widens its audience, narrows it, or sends it anew.
func (s *sim) edit(n *simNode, m *slots.Message) {
	e := slots.Edit{Add: []slots.Message{*m}, Resend: s.coin()}
	audience := n.holdsFor[m.Label[0]]
	if s.random.IntN(3) == 0 {
		e.Abort, audience = []broadcast.ID{m.ID}, 0
	}
	e.Add[0].To = []broadcast.Key{}
	for _, other := range s.nodes {
		if s.coin() {
			e.Add[0].To, audience = append(e.Add[0].To, other.key()), audience|1<<other.index
		}
	}
	if n.engine.Apply(&e) == nil {
		n.broadcast[m.Label[0]], n.holdsFor[m.Label[0]] = true, audience
	}
}

// tick moves the clock. An engine gets only the ticks that it has asked for, and its
// bouncer and its coding may lag.
func (s *sim) tick(d relay.Time) {
	s.now += d
	s.misbehave()
	for _, n := range s.nodes {
		n.tickAt = min(n.tickAt, n.engine.Deadline())
		n.engine.Advance(s.now)
		if n.tickAt <= s.now {
			n.tickAt = engine.Never
			n.engine.Tick()
		}
		s.judge(n)
		if plan := n.plan; plan != nil && (s.prompt || s.random.IntN(4) > 0) {
			n.plan = nil
			plan.Code()
			n.engine.Publish(plan)
		}
	}
	if d >= relay.TickInterval {
		s.checkAwake()
	}
}

// judge is a turn of n's bouncer.
func (s *sim) judge(n *simNode) {
	if n.questions == nil {
		if !n.asked {
			return
		}
		n.asked, n.questions = false, n.engine.Questions(100)
	}
	if len(n.questions) > 0 && !s.prompt && s.random.IntN(4) == 0 {
		return
	}
	var answers []engine.Answer
	for _, q := range n.questions {
		want := !n.refuses[q.Label[0]]
		n.wasWanted[q.Label[0]] = n.wasWanted[q.Label[0]] || want
		answers = append(answers, engine.Answer{Question: q, Want: want, At: s.now})
	}
	n.questions = nil
	n.engine.Answer(s.now, answers)
}
