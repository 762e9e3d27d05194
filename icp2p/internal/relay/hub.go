package relay

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Stats are a Hub's size and running totals.
type Stats struct {
	HeldBytes int64 // of peers' budgets

	Planned      uint64 // own bodies that were coded
	RelayedBytes uint64 // passed on for other senders
	Late         uint64 // times that a relay did not pass on an own body's shards in time
	Corrupt      uint64 // shards that failed their proof
	Fallbacks    uint64 // bodies for which the sender had to be asked
}

// Config describes a Hub.
type Config struct {
	Self   broadcast.Key
	Accept wire.Limits
	Outbox *slots.Outbox
	Inbox  *slots.Inbox
	// Rate returns what the node's uplink carries, in bytes a second.
	Rate func() float64
	// BodyBytes, unless it is nil, returns the running total of all bodies and shards that
	// the node has sent.
	BodyBytes func() int64
}

// A Hub is one client's part in relaying, as sender, relay and receiver.
type Hub struct {
	Config
	peers []*Peer
	seats int // that its peers have had
	stats Stats
	meter meter

	blocks  map[wire.Tag]*block // of the other senders
	fetches []*block            // those of them that have a fetch, in the order in which that began

	own     map[broadcast.ID]*spread
	waiting []*spread // those that have not begun, oldest first
	begun   []*spread // and the others
	resends []*spread // those whose resend is put off
	// retried has the messages that have had a plan in place of copies that were asked for.
	retried map[broadcast.ID]bool
	served  service
}

// NewHub returns the Hub of a client's tables.
func NewHub(config Config) *Hub {
	h := &Hub{Config: config, blocks: map[wire.Tag]*block{}, own: map[broadcast.ID]*spread{}, retried: map[broadcast.ID]bool{}}
	h.meter.rate, h.meter.patience = h.Rate()/wireFactor, hostTime // A shard may come before the first Tick.
	return h
}

// Stats returns the current figures.
func (h *Hub) Stats() Stats { return h.stats }

// A Link is what a Hub needs of a connection. Its functions are called from
// within the Hub's calls, and must not block or call back.
type Link struct {
	Key     broadcast.Key
	Feed    *slots.Feed
	Session *slots.Session

	// Path returns what is known of the connection now.
	Path func() Path
	// Frames and Parcels ask for calls of NextFrame and NextParcel.
	Frames, Parcels func()
	// Join asks for a body of this peer's to be rebuilt, and its transfer ended.
	Join func(t *slots.Transfer, rebuild func() ([]byte, error))
}

// A Peer is one connection on which both ends relay.
type Peer struct {
	Link
	hub *Hub
	// seat is its place in the lists that have something for each peer.
	seat int
	// guilt is a violation that came to light outside the peer's own calls.
	guilt error
	standing

	// As a sender:
	blocks    []*block // oldest first
	heldBytes int64
	served    service

	// As a receiver:
	owed   []*block // that may have shards for it
	early  early
	frames []wire.Frame
}

// Connect adds a peer, whose earlier connection must have been closed. Afterwards
// the Hub is busy.
func (h *Hub) Connect(link Link, now Time) *Peer {
	link.Feed.AllowDetours()
	p := &Peer{Link: link, hub: h}
	for p.seat < len(h.peers) && h.peers[p.seat].seat == p.seat {
		p.seat++
	}
	h.peers, h.seats = slices.Insert(h.peers, p.seat, p), max(h.seats, p.seat+1)
	h.meter.watch(now)
	for _, sender := range h.peers {
		for _, b := range sender.blocks {
			if b.fetch != nil {
				b.report(p)
			}
		}
	}
	return p
}

// Close forgets a peer and its bodies. The caller must not use it again. Afterwards
// the Hub may be busy.
func (p *Peer) Close() {
	h := p.hub
	h.peers = slices.DeleteFunc(h.peers, func(other *Peer) bool { return other == p })
	for len(p.blocks) > 0 {
		p.blocks[0].drop()
	}
	for _, b := range h.blocks {
		*b.tapOf(p) = tap{}
	}
	for _, s := range h.own {
		s.leave(p)
	}
}

// Tick acts on the passing of time, and on what has changed in the tables. Call it
// after the bouncer has answered, every TickInterval while it reports that it is
// busy, and several times a second while it reports that it holds something.
func (h *Hub) Tick(now Time) (busy, holding bool) {
	watching := h.measure(now)
	for _, p := range h.peers {
		for _, b := range slices.Backward(p.blocks) { // A block may drop itself.
			b.review(now)
			busy = busy || b.fetch != nil
		}
		p.early.expire(now)
		holding = holding || len(p.early.items) > 0
	}
	for _, s := range slices.Backward(h.begun) { // And so may a spread.
		s.review(now)
	}
	h.beginNext(now)
	for _, s := range h.begun {
		busy = busy || s.stale || now < s.due || s.forRelays > 0 && now < s.directAt
	}
	return busy || watching || len(h.waiting)+len(h.resends) > 0, holding || len(h.blocks)+len(h.begun) > 0 || h.meter.loaded(now)
}
