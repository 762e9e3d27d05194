package engine

import (
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// relaying is the layer between the engine and its tables that large bodies pass
// through. Its flags keep small messages and idle ticks from touching the hub.
type relaying struct {
	engine  *Engine
	hub     *relay.Hub
	busy    bool // the hub needs frequent ticks
	holding bool // it needs some
	coding  bool // the caller has a plan
}

func newRelaying(e *Engine) *relaying {
	c := e.config
	return &relaying{engine: e, hub: relay.NewHub(relay.Config{Self: c.Self, Accept: c.Accept, Outbox: e.outbox, Inbox: e.inbox, Rate: c.UplinkRate, BodyBytes: c.BodyBytes})}
}

// mayRelay reports whether a body of some size concerns the layer.
func (e *Engine) mayRelay(size int) bool { return e.relaying != nil && size >= relay.MinBodyBytes }

func (r *relaying) connect(c *Conn) *relay.Peer {
	r.busy = true
	return r.hub.Connect(relay.Link{
		Key: c.link.Peer, Feed: c.feed, Session: c.session, Path: c.link.Path, Parcels: c.link.Parcels, Join: c.link.Join,
		Frames: func() {
			c.hasRelayFrames = true
			c.link.Updates()
		},
	}, r.engine.now)
}

func (r *relaying) add(m *slots.Message) error {
	err := r.hub.Add(m, r.engine.now)
	r.plan()
	return err
}

func (r *relaying) resend(m *slots.Message) {
	r.hub.Resend(m, r.engine.now)
	r.busy = true
	r.plan()
}

// plan has the caller code the plan that is next, unless it has one already.
func (r *relaying) plan() {
	if r.coding {
		return
	}
	if plan := r.hub.NextPlan(); plan != nil {
		r.coding = true
		r.engine.hooks.Code(plan)
	}
}

// Publish sends a plan that has been coded, unless its message has been aborted.
func (e *Engine) Publish(plan *relay.PendingPlan) {
	e.relaying.coding = false
	plan.Publish()
	e.relaying.tick()
}

func (r *relaying) tick() {
	if r.hub.ResendDue(r.engine.now) {
		r.engine.lag()
	}
	r.busy, r.holding = r.hub.Tick(r.engine.now)
	r.plan()
}

func (c *Conn) relays() bool { return c.relay != nil && !c.closed }

// Relays reports whether both ends take part in relaying. That never changes.
func (c *Conn) Relays() bool { return c.relay != nil }

// Lossy reports whether parcels are to go on several streams, so that a lost packet holds
// up few of them.
func (c *Conn) Lossy() bool { return c.engine.relaying.hub.Lossy() }

func (c *Conn) nextRelayFrame(frame *wire.Frame) bool {
	c.hasRelayFrames = c.hasRelayFrames && c.relay.NextFrame(frame)
	return c.hasRelayFrames
}

// hear takes in a frame about relaying.
func (c *Conn) hear(f *wire.Frame) error {
	if c.relay == nil {
		return nil
	}
	c.engine.relaying.busy = c.engine.relaying.busy || f.Kind != wire.Spare
	return c.relay.Hear(f, c.engine.now)
}

// requested follows a request for a body.
func (c *Conn) requested(f *wire.Frame) {
	if c.relay != nil {
		c.engine.relaying.busy = c.relay.Requested(f.Slot, c.engine.now) || c.engine.relaying.busy
		c.engine.relaying.plan()
	}
}

// copies follows the start of a run, which loads the uplink.
func (e *Engine) copies() {
	if r := e.relaying; r != nil {
		r.holding = true
	}
}

// NextParcel writes the next parcel for the peer to parcel, and reports whether
// there was one.
func (c *Conn) NextParcel(parcel *wire.Parcel) bool {
	if !c.relays() || !c.relay.NextParcel(parcel, c.engine.now) {
		return false
	}
	if parcel.Plan != nil {
		c.engine.updates.Sent++
	}
	return true
}

// ReceiveParcel takes in a parcel of the peer's that has been hashed, and keeps it.
func (c *Conn) ReceiveParcel(parcel *wire.Parcel) error {
	if !c.relays() {
		return nil
	}
	if parcel.Plan != nil {
		c.engine.updates.Received++
	}
	c.engine.relaying.busy = true
	return c.relay.Receive(parcel, c.engine.now)
}
