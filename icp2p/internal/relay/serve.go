package relay

import (
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A tap is one peer's part in a block.
type tap struct {
	next    int32 // of the block's toPass
	reached int32 // the furthest that next has been
	open    bool  // the peer wants those
	owed    bool  // the block is in the peer's list
	stopped bool  // the peer has been told that this node wants none
}

func (b *block) tapOf(p *Peer) *tap {
	if p.seat >= len(b.taps) {
		b.taps = append(b.taps, make([]tap, p.hub.seats-len(b.taps))...)
	}
	return &b.taps[p.seat]
}

// pass passes on a shard.
func (b *block) pass(shard wire.Shard, now Time) {
	shard.Forward = false
	b.toPass, b.usedAt = append(b.toPass, shard), now
	for _, p := range b.sender.hub.peers {
		b.offer(p)
	}
}

func (b *block) offer(p *Peer) {
	if t := b.tapOf(p); t.open && !t.owed && int(t.next) < len(b.toPass) {
		t.owed, p.owed = true, append(p.owed, b)
		p.Parcels()
	}
}

// hear takes a peer's Ask, Have or Stop.
func (b *block) hear(p *Peer, kind wire.Kind, has bitmap) {
	t := b.tapOf(p)
	t.open, t.next = kind != wire.Stop, 0
	for int(t.next) < len(b.toPass) && has.has(b.layout.Number(&b.toPass[t.next])) {
		t.next++
	}
	b.offer(p)
}

// tell queues a frame for the peer, in place of any of its kind about the same plan. A Stop
// also replaces an Ask. A peer that takes no frames loses the oldest.
func (p *Peer) tell(f wire.Frame) {
	const maxFrames = 4 * MaxBlocks
	p.frames = slices.DeleteFunc(p.frames, func(old wire.Frame) bool {
		needless := (old.Kind == wire.Ask || old.Kind == wire.Have) && p.hub.blocks[old.Tag] == nil
		return needless || old.Tag == f.Tag && (old.Kind == f.Kind || f.Kind == wire.Stop)
	})
	if len(p.frames) == maxFrames {
		p.frames = slices.Delete(p.frames, 0, 1)
	}
	p.frames = append(p.frames, f)
	p.Frames()
}

// NextFrame writes the next frame for the update stream to frame, and reports whether
// there was one.
func (p *Peer) NextFrame(frame *wire.Frame) bool {
	if len(p.frames) == 0 {
		return false
	}
	*frame = p.frames[0]
	p.frames = slices.Delete(p.frames, 0, 1)
	return true
}

// Hear takes in an Ask, Stop, Have or Spare. An error is a violation of the protocol.
// Afterwards the Hub may be busy.
func (p *Peer) Hear(f *wire.Frame, now Time) error {
	h := p.hub
	own := slices.IndexFunc(h.begun, func(s *spread) bool { return s.coded.Tag() == f.Tag })
	switch b := h.blocks[f.Tag]; {
	case f.Kind == wire.Spare:
		p.offer = offer{1024 * float64(max(f.Size, 1)), now + Time(f.Slot)*time.Millisecond}
		for _, s := range h.begun {
			s.stale = s.stale || s.forRelays > 0
		}
	case own >= 0:
		if r := h.begun[own].receiverOf(p); r != nil {
			h.begun[own].hear(r, f, now)
		}
	case b != nil:
		b.hear(p, f.Kind, f.Body)
	default:
		p.early.keep(earlyItem{kind: f.Kind, shard: wire.Shard{Tag: f.Tag}, came: now})
	}
	return p.guilt
}

// NextParcel writes the next parcel for the peer to parcel, and reports whether there was
// one. Afterwards the Hub may be busy.
func (p *Peer) NextParcel(parcel *wire.Parcel, now Time) bool {
	h, b := p.hub, p.nextBlock(now)
	own := slices.IndexFunc(h.begun, func(s *spread) bool { return s.ready(s.receiverOf(p), now) })
	served := &h.served
	switch {
	case own >= 0 && (b == nil || h.begun[own].goesBefore(b, p, now)):
		s := h.begun[own]
		*parcel = s.next(s.receiverOf(p), now)
		h.beginNext(now)
	case b != nil:
		t := b.tapOf(p)
		*parcel, served = wire.Parcel{Shard: b.toPass[t.next]}, &b.sender.served
		t.next++
		if t.next <= t.reached { // The peer has asked again, which must not cost the sender.
			served = new(service)
		}
		t.reached, b.usedAt = max(t.reached, t.next), now
		h.stats.RelayedBytes += uint64(b.layout.ShardBytes)
		h.meter.charge(b.layout.ShardBytes+wire.ShardHeaderBytes, false, now)
	default:
		return false
	}
	h.serve(served, len(parcel.Shard.Bytes), now)
	return true
}

// goesBefore reports whether its next parcel for p goes before that of a block. A peer that
// lags would otherwise get nothing to relay, and without its uplink the group may never catch up.
func (s *spread) goesBefore(b *block, p *Peer, now Time) bool {
	h := s.hub
	return s.ahead > 0 || p.lags && len(s.receiverOf(p).toRelay) > 0 || h.rank(&h.served, s.plan, s.began, now) <= b.rank(now)
}

// nextBlock returns the block that has the next shard to pass on to the peer, or nil.
func (p *Peer) nextBlock(now Time) (next *block) {
	p.owed = slices.DeleteFunc(p.owed, func(b *block) bool {
		t := b.tapOf(p)
		t.owed = t.open && int(t.next) < len(b.toPass) && b.detour.Stands()
		return !t.owed
	})
	for _, b := range p.owed {
		if next == nil || b.rank(now) < next.rank(now) {
			next = b
		}
	}
	return next
}
