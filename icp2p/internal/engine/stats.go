package engine

import (
	"maps"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
)

// Updates count slot updates, summed over peers.
type Updates struct{ Sent, Received uint64 }

// Updates returns the running totals.
func (e *Engine) Updates() Updates { return e.updates }

// RelayStats returns the figures of relaying, which are zero if that is off.
func (e *Engine) RelayStats() relay.Stats {
	if hub := e.Hub(); hub != nil {
		return hub.Stats()
	}
	return relay.Stats{}
}

// Hub returns the state of relaying, or nil if that is off. The caller only reads it.
func (e *Engine) Hub() *relay.Hub {
	if e.relaying == nil {
		return nil
	}
	return e.relaying.hub
}

// Peers returns those that have connected and are not forgotten, in no order.
func (e *Engine) Peers() []broadcast.Key { return slices.Collect(maps.Keys(e.peers)) }

// PeerStats say what an engine keeps for one peer.
type PeerStats struct {
	Claims       int   // messages that it advertises
	ChargedBytes int64 // of its budget
	Known        bool  // it has connected, and is not forgotten
	Connected    bool
	Lag          int // updates and bodies that wait to be sent to it
}

// PeerStats returns zero for an unknown peer.
func (e *Engine) PeerStats(key broadcast.Key) (s PeerStats) {
	p := e.peers[key]
	s.Known = p != nil
	if p != nil && p.mirror != nil {
		s.Claims, s.ChargedBytes = p.mirror.Claims(), p.mirror.ChargedBytes()
	}
	if p != nil && p.conn != nil {
		s.Connected, s.Lag = true, p.conn.feed.Lag()
	}
	return s
}
