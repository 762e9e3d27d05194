package engine

import (
	"math"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Time is the time since some fixed moment. It never goes back.
type Time = slots.Time

const (
	// Never is the deadline of an engine that needs no tick.
	Never Time = math.MaxInt64

	// tickInterval paces what an engine does without an event: download turns,
	// shards that it holds for others, deletions that found no packet to share, and
	// resends that wait for a body to leave.
	tickInterval = 200 * time.Millisecond
)

// Config describes an engine.
type Config struct {
	Self         broadcast.Key
	Send, Accept wire.Limits
	// Followers bounds each follower's table.
	Followers wire.Limits
	// PerSender makes its sender part of what a received message is.
	PerSender bool
	// Ordered has each peer's messages delivered in order. Run is then a number that no
	// earlier start of this client has had.
	Ordered bool
	Run     uint64
	// Receipts has the engine send receipts to the peers that know them.
	Receipts bool
	// Relays turns on relaying. UplinkRate must then return what the node's uplink
	// carries, in bytes a second.
	Relays     bool
	UplinkRate func() float64
	// BodyBytes returns the running total of the bodies and shards that all of the node's
	// clients have sent. If it is nil, only this one's shards count as load.
	BodyBytes func() int64
}

// Hooks tell the caller that an engine has work for it.
type Hooks struct {
	// PoolChanged says that a message has entered the unvalidated pool, or has left
	// it other than through the client.
	PoolChanged func()
	// Questions asks for a call of Engine.Questions. It is nil for a client without
	// a bouncer, which wants every message.
	Questions func()
	// Expire asks for an edit with Expire set, and then a call of Expired.
	Expire func()
	// Code asks for a plan to be coded and passed to Publish.
	Code func(*relay.PendingPlan)
}

// An Engine is the two pools of one client, and all that moves messages between
// them and those of its peers.
type Engine struct {
	config Config
	hooks  Hooks
	now    Time
	closed bool

	outbox *slots.Outbox
	inbox  *slots.Inbox
	peers  map[broadcast.Key]*peer
	conns  []*Conn
	// lagging says that a connection may have updates for which nobody is woken.
	lagging bool

	receiptsAt Time // when those of some connection are due
	hurried    bool // see Hurry

	bouncer  bouncer
	expiry   expiry
	relaying *relaying // nil unless config.Relays
	updates  Updates
	stamped  uint64 // the number of the latest stamp
}

// A peer is what outlasts the connections to one member.
type peer struct {
	mirror      *slots.Mirror // nil once the engine is closed
	bookmark    slots.Bookmark
	progress    *slots.Progress
	incarnation uint64 // of which that is the progress
	mute        bool   // as of its last connection: no message is for it
	conn        *Conn  // nil while there is none
}

// New returns an engine with empty pools and no peers.
func New(config Config, hooks Hooks) *Engine {
	e := &Engine{
		config:     config,
		hooks:      hooks,
		outbox:     slots.NewOutbox(config.Send),
		peers:      map[broadcast.Key]*peer{},
		bouncer:    bouncer{routineAt: Never, restedAt: Never},
		expiry:     expiry{at: Never},
		receiptsAt: Never,
	}
	e.inbox = slots.NewInbox(config.Accept, slots.InboxHooks{Own: e.outbox.Get, PoolChanged: hooks.PoolChanged, Questions: hooks.Questions})
	if config.PerSender {
		e.inbox.TellSendersApart()
	}
	if config.Ordered {
		e.inbox.KeepOrder()
	}
	if config.Relays {
		e.relaying = newRelaying(e)
	}
	return e
}

// Advance sets the clock. Download turns that have run out pass on.
func (e *Engine) Advance(now Time) {
	e.now = now
	e.outbox.SetTime(now)
	e.inbox.Tick(now)
}

// Deadline returns when Tick is due, or Never.
func (e *Engine) Deadline() Time {
	if e.closed && len(e.conns) == 0 {
		return Never
	}
	at := min(e.expiry.at, e.receiptsAt, e.bouncer.routineAt, e.bouncer.restedAt)
	switch r := e.relaying; {
	case r != nil && r.busy:
		return min(at, e.now+relay.TickInterval)
	case r != nil && r.holding || e.lagging || e.inbox.Waiting():
		return min(at, e.now+tickInterval)
	default:
		return at
	}
}

// Tick does what is due. One that comes early does no harm.
func (e *Engine) Tick() {
	e.tickBouncer()
	e.tickExpiry()
	e.tickReceipts()
	if r := e.relaying; r != nil && (r.busy || r.holding) {
		r.tick()
	}
	if e.lagging {
		e.lagging = false
		for _, c := range e.conns {
			if c.feed.Tick() {
				e.lagging = true
			}
			if c.feed.Lag() > 0 {
				c.link.Updates()
			}
		}
	}
}

// lag asks for a tick, after a change that the feeds may not send by themselves.
func (e *Engine) lag() { e.lagging = len(e.conns) > 0 }

// Forget drops a former member, its connection and all that it has advertised.
func (e *Engine) Forget(key broadcast.Key) {
	if p := e.peers[key]; p != nil {
		p.disconnect()
		p.removeMirror()
		delete(e.peers, key)
	}
}

func (p *peer) disconnect() {
	if p.conn != nil {
		p.conn.Close()
	}
}

func (p *peer) removeMirror() {
	if p.mirror != nil {
		p.mirror.Remove()
		p.mirror = nil
	}
}

// Close stops receiving, and refuses further changes to the validated pool. The
// connections go on serving what is in it.
func (e *Engine) Close() {
	e.closed, e.expiry.at = true, Never
	for _, p := range e.peers {
		p.removeMirror()
	}
}

// Closed reports whether Close has been called.
func (e *Engine) Closed() bool { return e.closed }
