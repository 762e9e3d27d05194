package explore

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// At this rate, in bytes a second, relays pay for the smallest body that may take them.
	uplinkRate = 200_000
	roundTrip  = 20 * time.Millisecond
	// No congestion window gets in the way.
	windowBytes = 1 << 20
)

// A member is an honest node: the engine that ships, and the work that its hooks
// have asked for.
type member struct {
	stage `fingerprint:"-"`

	now     slots.Time
	engine  *engine.Engine
	links   [maxMembers]*link
	plan    *relay.PendingPlan // being coded
	asked   bool               // there may be questions for the bouncer
	answers []engine.Answer    // that it has yet to return

	calls, crashes, pauses int // so far
	convinced              bool
	lies                   [maxMembers]int // told to it so far

	// The checks go by these, and the engine knows nothing of them.
	ledger [maxMessages]holding
	wanted [maxMessages]bool // by the bouncer, at some time
}

// A stage is what a member acts in, and is no part of its state.
type stage struct {
	*script
	*client
	self   int
	limits wire.Limits
	sent   []sending
	seen   sights // on the way to this state
}

type sending struct {
	to int
	packet
}

// A holding is what a client has last said about a message.
type holding struct {
	to       uint8 // a bit for each member; zero if it is not held
	addition uint8 // how often it has been added anew
}

const everybody = ^uint8(0)

func (h holding) isFor(peer int) bool { return h.to>>peer&1 != 0 }

// A link is what outlasts the connections to one peer.
type link struct {
	villain   *villain `fingerprint:"-"`
	peer      int
	conn      *connection // nil while it is down
	joins     []join
	receipts  [maxMessages]receipt
	takenUpTo int // the index after that of the last message taken, in an ordered case
}

type connection struct {
	*engine.Conn
	streams []*stream  // that are being read
	told    uint8      // a bit for each slot that the peer has heard of
	plan    *wire.Plan // the last that the peer has sent
	// sentPlan is the last that a Byzantine peer has been sent.
	sentPlan *wire.Plan
	// table is the latest that the peer has said of each slot, in the cases with relays.
	table [maxSlots]slotNews

	// The hooks set these. A writer that is not woken sends nothing.
	hasUpdates, hasRuns, hasParcels bool
}

type slotNews struct {
	version uint64
	label   byte // zero if the slot is empty
}

func newMember(s *script, self int) *member {
	m := &member{stage: stage{script: s, client: s.honest[memberNames[self]], self: self, limits: s.limits()}, now: dawn}
	m.boot()
	return m
}

// boot starts with the validated pool that was on disk. The links to honest
// peers are down.
func (m *member) boot() {
	hooks := engine.Hooks{PoolChanged: func() {}, Code: func(plan *relay.PendingPlan) { m.plan = plan }}
	if m.doubts != "" {
		hooks.Questions = func() { m.asked = true }
	}
	old := m.engine
	m.engine = engine.New(engine.Config{
		Self: keyOf(m.self), Send: m.limits, Accept: m.limits, PerSender: m.perSender, Ordered: m.ordered, Run: uint64(m.crashes),
		Receipts: m.receipts, Relays: m.relays, UplinkRate: func() float64 { return uplinkRate },
	}, hooks)
	m.plan, m.asked, m.answers = nil, false, nil
	m.pass(0)
	if old != nil {
		held := slices.Collect(old.Validated().All())
		if !m.ordered { // An order must not rest on the disk's.
			slices.Reverse(held)
		}
		for _, message := range held {
			m.must(m.engine.Restore(message))
		}
		m.engine.Restored()
	} else {
		for _, name := range []byte(m.holds) {
			held := m.messages[messageIndex(name)].Message
			m.must(m.engine.Restore(&held))
			m.ledger[messageIndex(name)] = holding{to: everybody, addition: 1}
		}
	}
	for peer := range m.links {
		if m.linked(m.self, peer) {
			l := &link{villain: m.villain(peer, m.self), peer: peer}
			m.links[peer] = l
			if l.villain != nil {
				m.connect(l, 0)
			}
		}
	}
}

// pass lets time pass, and ticks if the engine has asked for that.
func (m *member) pass(d time.Duration) {
	timed := m.timed()
	m.now += d
	m.engine.Advance(m.now)
	if timed {
		m.engine.Tick()
	}
}

func (m *member) timed() bool { return m.engine.Deadline() != engine.Never }

func (m *member) connect(l *link, incarnation uint64) {
	c := &connection{hasUpdates: true}
	l.conn, c.Conn = c, m.engine.Connect(engine.Link{
		Peer: keyOf(l.peer), Version: cmp.Or(m.version, wire.V5), Incarnation: incarnation, Relays: m.relays,
		Updates: func() { c.hasUpdates = true },
		Runs:    func(slots.Lane) { c.hasRuns = l.villain == nil || !l.villain.takesNoRuns },
		Parcels: func() { c.hasParcels = l.villain == nil || !l.villain.takesNoParcels },
		Join:    func(t *slots.Transfer, rebuild func() ([]byte, error)) { m.beginRebuild(l, t, rebuild) },
		Path:    func() relay.Path { return m.pathTo(l.peer) },
	})
}

// pathTo never changes.
func (s *script) pathTo(peer int) relay.Path {
	p := relay.Path{RTT: roundTrip, WindowBytes: windowBytes, Answers: strings.IndexByte(s.away, memberNames[peer]) < 0}
	if s.lossy {
		p.Sent, p.Lost = 1000, 10
	}
	return p
}

func (m *member) disconnect(l *link) {
	c := l.conn
	if c == nil {
		return
	}
	c.Close()
	l.conn = nil
	for _, s := range c.streams {
		s.transfer.End(nil, false)
	}
	for i := range l.joins {
		l.joins[i].late = true
	}
}
