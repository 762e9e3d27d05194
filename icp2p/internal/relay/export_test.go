package relay

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// The simulation drives an engine, and so is outside this package. This is what it
// gets to see of the inside.

const (
	Linger         = linger
	EarlyItemBytes = earlyItemBytes
)

// Margin returns the shards that a group would get for loss. It leaves the meter as it is.
func (h *Hub) Margin(l wire.Layout, now Time) int {
	return (&Hub{meter: h.meter}).margin(l.Data, l, now)
}

// PeerOf returns nil unless both ends relay. h may be nil.
func (h *Hub) PeerOf(key broadcast.Key) *Peer {
	for i := 0; h != nil && i < len(h.peers); i++ {
		if h.peers[i].Key == key {
			return h.peers[i]
		}
	}
	return nil
}

// Knows reports whether the peer's shards with this tag are checked as they come.
func (p *Peer) Knows(tag wire.Tag) bool { return p != nil && p.hub.blocks[tag] != nil }

// Guilty reports whether one of the peer's early shards has proved false.
func (p *Peer) Guilty() bool { return p != nil && p.guilt != nil }

// HasWork reports whether NextFrame and NextParcel would return anything.
func (p *Peer) HasWork(now Time) (frame, parcel bool) {
	if p == nil {
		return false, false
	}
	for _, b := range p.hub.blocks {
		t := b.tapOf(p)
		parcel = parcel || t.open && int(t.next) < len(b.toPass) && b.detour.Stands()
	}
	return len(p.frames) > 0, parcel || slices.ContainsFunc(p.hub.begun, func(s *spread) bool { return s.ready(s.receiverOf(p), now) })
}

// Audit checks G3, without trusting the counters. h may be nil.
func (h *Hub) Audit() error {
	if h == nil {
		return nil
	}
	var blocks int
	var charged int64
	for _, p := range h.peers {
		if err := errors.Join(p.auditBlocks(), p.auditQueues()); err != nil {
			return fmt.Errorf("for node %d, %w", p.Key[0], err)
		}
		blocks, charged = blocks+len(p.blocks), charged+p.heldBytes
	}
	for _, b := range h.fetches {
		if h.blocks[b.tag] != b || b.fetch == nil {
			return errors.New("it keeps shards beyond their block")
		}
	}
	if blocks != len(h.blocks) || charged != h.stats.HeldBytes {
		return errors.New("it keeps a body beyond its connection")
	}
	if sum := h.meter.own.work + h.meter.all.work; !(sum < time.Hour.Seconds()) {
		return errors.New("its load will not fade")
	}
	return h.auditSpreads()
}

func (p *Peer) auditBlocks() error {
	var held, charged int64
	for _, b := range p.blocks {
		if p.hub.blocks[b.tag] != b || len(b.taps) > p.hub.seats || len(b.toPass) > b.layout.Shards() {
			return errors.New("a block is astray, or has too many taps or shards")
		}
		bytes := b.realBytes()
		if bytes > b.bytes {
			return fmt.Errorf("a block holds %d bytes and is charged %d", bytes, b.bytes)
		}
		held, charged = held+bytes, charged+b.bytes
	}
	if held > Budget(p.hub.Accept) || len(p.blocks) > MaxBlocks || charged != p.heldBytes {
		return fmt.Errorf("it holds %d bytes in %d blocks, which are charged %d, and counts %d", held, len(p.blocks), charged, p.heldBytes)
	}
	return nil
}

// realBytes counts a shard that is both collected and passed on once, if it is in memory once.
func (b *block) realBytes() (bytes int64) {
	const sliceBytes = 24
	var held [][]byte
	if b.fetch != nil {
		held = b.fetch.held
	}
	for _, shard := range held {
		bytes += sliceBytes + int64(len(shard))
	}
	for _, shard := range b.toPass {
		bytes += int64(len(shard.Proof))
		if i := shard.Position*b.layout.Groups + shard.Group; held == nil || held[i] == nil || &held[i][0] != &shard.Bytes[0] {
			bytes += int64(len(shard.Bytes))
		}
	}
	return bytes
}

func (p *Peer) auditQueues() error {
	early := 0
	for i := range p.early.items {
		early += earlyItemBytes + len(p.early.items[i].shard.Bytes)
	}
	if early > MaxEarlyBytes || len(p.early.bytes) > len(p.early.items) {
		return fmt.Errorf("it keeps %d early bytes of %d senders", early, len(p.early.bytes))
	}
	if len(p.frames) > 4*MaxBlocks {
		return fmt.Errorf("it queues %d frames", len(p.frames))
	}
	for i, b := range p.owed {
		if p.hub.blocks[b.tag] != b || slices.Index(p.owed, b) != i {
			return errors.New("it owes a block that is gone, or owes one twice")
		}
	}
	return nil
}

func (h *Hub) auditSpreads() error {
	if len(h.own) != len(h.waiting)+len(h.begun) || len(h.begun) > MaxBlocks || len(h.resends) > len(h.own) {
		return errors.New("its lists of own bodies disagree")
	}
	for id := range h.retried {
		if !h.Outbox.Holds(id) {
			return errors.New("it remembers an aborted message")
		}
	}
	for _, s := range slices.Concat(h.waiting, h.begun, h.resends) {
		if h.own[s.id] != s || !h.Outbox.Holds(s.id) || len(s.receivers) > h.seats {
			return errors.New("it spreads an aborted message, or to too many")
		}
		forRelays := 0
		for r := range s.each {
			forRelays += len(r.toRelay)
			if !slices.Contains(h.peers, r.peer) || len(r.toRelay)+len(r.direct) > s.layout.Shards() || len(r.has) > s.layout.Shards()/8+1 {
				return errors.New("it keeps too much for a receiver, or one that has left")
			}
		}
		if forRelays != s.forRelays {
			return errors.New("it has lost count of the shards for relays")
		}
	}
	return nil
}

// Bodies returns how many it holds or spreads. h may be nil.
func (h *Hub) Bodies() int {
	if h == nil {
		return 0
	}
	return len(h.blocks) + len(h.own)
}

// Empty reports whether nothing at all is left. h may be nil.
func (h *Hub) Empty() bool {
	return h == nil || h.Bodies() == 0 && !slices.ContainsFunc(h.peers, func(p *Peer) bool { return len(p.early.items)+len(p.owed) > 0 })
}
