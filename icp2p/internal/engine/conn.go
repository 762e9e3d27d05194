package engine

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Link is what an engine needs of a connection. Its functions are hooks.
type Link struct {
	Peer broadcast.Key
	// These are from the peer's hello.
	Version     wire.Version
	Incarnation uint64
	Relays      bool
	// Follower says that this node feeds the peer, which changes only after Forget.
	// Mute and Deaf are as in wire.Pairing.
	Follower, Mute, Deaf bool

	// Updates, Runs and Parcels ask for calls of NextUpdate, NextRun and NextParcel,
	// until those have nothing more. A new connection has updates without asking.
	Updates func()
	Runs    func(slots.Lane)
	Parcels func()
	// Join asks for a body that has come in shards to be rebuilt, and its transfer
	// ended, as after Transfer.Add.
	Join func(t *slots.Transfer, rebuild func() ([]byte, error))
	// Path returns what QUIC knows of the connection.
	Path func() relay.Path
}

// A Conn is an engine's end of one connection. Once it is closed, it sends nothing
// and ignores what it is given. An error from it is a violation of the protocol,
// for which the caller ends the connection.
type Conn struct {
	engine   *Engine
	peer     *peer
	link     Link
	feed     *slots.Feed
	session  *slots.Session
	relay    *relay.Peer // nil unless both ends relay
	receipts receiptTimer
	source   uint8 // of the next update
	closed   bool

	hasRelayFrames bool // relay may have one
}

// Connect starts a connection, in place of any other to the same peer.
func (e *Engine) Connect(link Link) *Conn {
	p := e.peers[link.Peer]
	if p == nil {
		p = new(peer)
		e.peers[link.Peer] = p
	}
	p.disconnect()
	switch {
	case p.mirror != nil:
	case link.Follower:
		p.mirror = e.inbox.AddFollower(link.Peer, e.config.Followers)
	default:
		p.mirror = e.inbox.AddPeer(link.Peer)
	}
	shown := e.outbox
	if link.Mute {
		shown = slots.NewOutbox(wire.Limits{})
	}
	c := &Conn{engine: e, peer: p, link: link}
	c.session = p.mirror.Connect(link.Version, link.Incarnation, link.Updates)
	c.feed = shown.Connect(link.Peer, link.Version, p.bookmark, slots.FeedHooks{Updates: link.Updates, Bodies: link.Runs})
	if link.Follower {
		c.feed.ToFollower()
	}
	if e.config.Ordered {
		c.feed.KeepOrder()
	}
	c.startReceipts()
	if e.relaying != nil && link.Relays {
		c.relay = e.relaying.connect(c)
	}
	if e.closed {
		p.removeMirror()
	}
	p.conn, e.conns = c, append(e.conns, c)
	return c
}

// Close ends the connection. The caller still ends the transfers that it has begun.
func (c *Conn) Close() {
	if c.closed {
		return
	}
	e := c.engine
	if c.relay != nil { // This comes first, so that the session still takes what the shards have brought.
		c.relay.Close()
		e.relaying.busy = true
	}
	c.session.Close()
	c.closed, c.peer.conn = true, nil
	c.peer.progress, c.peer.bookmark = c.feed.LastProgress(), e.outbox.Disconnect(c.feed)
	e.conns = slices.DeleteFunc(e.conns, func(other *Conn) bool { return other == c })
}

// The sources of what goes on the update stream.
const (
	requests = iota
	relayFrames
	slotUpdates
	sources
)

// NextUpdate writes the next frame for the update stream to frame, and reports
// whether there was one. Receipts follow any other frame.
func (c *Conn) NextUpdate(frame *wire.Frame) bool {
	switch {
	case c.closed:
		return false
	case c.nextOfReceipts(frame):
		return true
	case c.nextOfSources(frame):
		c.releaseReceipts()
		return true
	default:
		return false
	}
}

// nextOfSources goes round the sources, so that none starves another.
func (c *Conn) nextOfSources(frame *wire.Frame) bool {
	for range sources {
		source := c.source
		c.source = (source + 1) % sources
		switch {
		case source == requests && c.session.NextRequest(frame):
			return true
		case source == relayFrames && c.nextRelayFrame(frame):
			return true
		case source == slotUpdates && c.feed.Next(frame):
			c.engine.updates.Sent++
			return true
		}
	}
	c.source = requests
	return false
}

// Debt returns how many bytes of updates the peer has brought about and the caller
// has yet to Pay for, and whether further ones wait for that.
func (c *Conn) Debt() (bytes int, waiting bool) { return c.feed.Debt() }

// Pay says that the peer's share of the uplink has covered so many bytes. The caller
// then calls NextUpdate again.
func (c *Conn) Pay(bytes int) { c.feed.Pay(bytes) }

// Receive takes in frames of the peer's update stream, and keeps their slices. The
// ids are their IDs, which take the caller a hash each.
func (c *Conn) Receive(frames []wire.Frame, ids []broadcast.ID) (err error) {
	if c.closed {
		return nil
	}
	c.session.Expect(frames, ids)
	c.engine.outbox.Expect(ids)
	for i := 0; i < len(frames) && err == nil; i++ {
		err = c.receive(&frames[i], ids[i])
	}
	return err
}

func (c *Conn) receive(f *wire.Frame, id broadcast.ID) error {
	if f.Kind.Since() > c.link.Version {
		return wire.Violate(wire.Malformed, fmt.Sprintf("frame kind %d in version %d", f.Kind, c.link.Version))
	}
	if (f.Kind == wire.Order || f.Kind == wire.Passed) && !c.engine.config.Ordered {
		return wire.Violate(wire.Malformed, fmt.Sprintf("frame kind %d on a client that is not ordered", f.Kind))
	}
	switch f.Kind {
	case wire.Passed:
		c.feed.Passed(f.Version)
		return nil
	case wire.Want, wire.Need:
		err := c.feed.Request(f)
		c.requested(f)
		return err
	case wire.Echo:
		return c.feed.Request(f)
	case wire.Ask, wire.Stop, wire.Have, wire.Spare:
		return c.hear(f)
	case wire.Receipts:
		c.feed.TakeReceipts(f)
		return nil
	case wire.Hurry:
		c.hurry()
		return nil
	case wire.Mark:
		return c.session.Apply(f, id)
	default:
		if c.link.Deaf && f.Kind != wire.Synced { // An older release sends its table all the same.
			return nil
		}
		c.engine.updates.Received++
		return c.session.Apply(f, id)
	}
}

// HasRun ends a lane's previous run, and reports whether there is another.
func (c *Conn) HasRun(lane slots.Lane) bool { return !c.closed && c.feed.HasRun(lane) }

// NextRun ends a lane's previous run, and returns the next: the content of one body
// stream. If its message is aborted before that ends, the engine calls reset.
func (c *Conn) NextRun(lane slots.Lane, reset func()) (slots.Run, bool) {
	if c.closed {
		return slots.Run{}, false
	}
	run, ok := c.feed.NextRun(lane, reset)
	if ok {
		c.engine.updates.Sent++
		c.engine.copies()
	}
	return run, ok
}

// BeginBody takes in the header of a body stream, as slots.Session.BeginBody does.
func (c *Conn) BeginBody(h *wire.Header, id broadcast.ID, stop func()) (*slots.Transfer, error) {
	if h.Partial() && c.link.Version < wire.V2 {
		return nil, wire.Violate(wire.Malformed, "part of a body in version 1")
	}
	if c.link.Deaf {
		return nil, nil
	}
	e := c.engine
	e.updates.Received++
	if c.relays() && e.mayRelay(h.Advert.Size) {
		c.relay.SendsLarge(e.now)
	}
	return c.session.BeginBody(h, id, stop)
}
