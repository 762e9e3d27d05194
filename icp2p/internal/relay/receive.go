package relay

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// placeBytes is what a block holds for each of its shards, whether or not that has come.
const placeBytes = 32

// A block is another sender's body that has a plan.
type block struct {
	sender       *Peer
	id           broadcast.ID
	plan         *wire.Plan
	layout       wire.Layout
	tag          wire.Tag
	detour       slots.Detour
	bytes        int64 // of its sender's budget
	came, usedAt Time

	fetch *fetch   // nil unless its shards are being collected
	whole [][]byte // those that have rebuilt it, by number
	ended bool     // the detour has

	toPass []wire.Shard // those that this node relays
	passes bitmap       // of those
	taps   []tap        // by seat
}

// A fetch is the shards that have come of a body which is missing.
type fetch struct {
	held    [][]byte // by number
	lacks   []int    // by group
	missing int      // in all groups
	bytes   int64

	deadline Time // zero until it is Wanted
	heardAt  Time // the last sign of progress, on this body or one that comes before it
	// So many bytes have come since the last look, and at most between two looks. Those of
	// the bodies that relays send first count too.
	came, peak int
	lookAt     Time
	reported   bool
}

// Receive takes in a parcel that has been hashed, and keeps it. An error is a violation
// of the protocol. Afterwards the Hub may be busy.
func (p *Peer) Receive(parcel *wire.Parcel, now Time) error {
	if p.guilt != nil {
		return p.guilt
	}
	if parcel.Plan != nil {
		return p.receivePlan(parcel.Plan, now)
	}
	if b := p.hub.blocks[parcel.Shard.Tag]; b != nil {
		return b.receive(p, &parcel.Shard, now)
	}
	p.early.keep(earlyItem{shard: parcel.Shard, came: now})
	return nil
}

func (p *Peer) blockOf(id broadcast.ID) *block {
	if i := slices.IndexFunc(p.blocks, func(b *block) bool { return b.id == id }); i >= 0 {
		return p.blocks[i]
	}
	return nil
}

func (p *Peer) receivePlan(plan *wire.Plan, now Time) error {
	h := p.hub
	b := &block{sender: p, id: plan.Advert.ID(), plan: plan, layout: plan.Layout(), tag: plan.Tag(p.Key), came: now, usedAt: now}
	p.SendsLarge(now)
	if h.blocks[b.tag] != nil {
		return nil
	}
	// A body that has outlasted one plan might outlast them all, so it goes on as a copy.
	old := p.blockOf(b.id)
	b.ended = old != nil && old.detour.Wanted() && old.plan.Advert.Version < plan.Advert.Version
	if old != nil {
		old.drop()
	}
	var err error
	b.detour, err = p.Session.Detour(&plan.Advert, b.id)
	if err != nil || !b.detour.Stands() || plan.Advert.Size < MinBodyBytes || len(p.blocks) == MaxBlocks && !p.dropIdle(nil) {
		return err
	}
	h.blocks[b.tag], p.blocks = b, append(p.blocks, b)
	if !b.charge(int64(b.layout.Shards()) * placeBytes) {
		return nil
	}
	b.passes = newBitmap(b.layout.Shards())
	for _, other := range h.peers {
		b.tapOf(other).open = plan.Push && other != p
	}
	// One that had asked for a copy has come late for a push, and has to ask the relays.
	late := !b.ended && b.detour.Begin()
	switch {
	case !plan.Push || late:
	case !b.ended && b.detour.Open():
		b.beginFetch(now)
	default:
		b.stop(p)
	}
	b.review(now)
	for _, other := range h.peers {
		other.early.replay(b, other, now)
	}
	return p.guilt
}

// charge takes bytes of the sender's budget, and reports whether the block still stands.
func (b *block) charge(bytes int64) bool {
	p := b.sender
	b.bytes, p.heldBytes, p.hub.stats.HeldBytes = b.bytes+bytes, p.heldBytes+bytes, p.hub.stats.HeldBytes+bytes
	for bytes > 0 && p.heldBytes > Budget(p.hub.Accept) {
		if !p.dropIdle(b) {
			b.drop()
			return false
		}
	}
	return true
}

// dropIdle drops the oldest block but one that this node is not waiting for, if there is any.
func (p *Peer) dropIdle(but *block) bool {
	i := slices.IndexFunc(p.blocks, func(b *block) bool { return b != but && (b.fetch == nil || !b.detour.Wanted()) })
	if i >= 0 {
		p.blocks[i].drop()
	}
	return i >= 0
}

func (b *block) drop() {
	p, h := b.sender, b.sender.hub
	b.end()
	b.charge(-b.bytes)
	same := func(other *block) bool { return other == b }
	p.blocks = slices.DeleteFunc(p.blocks, same)
	delete(h.blocks, b.tag)
	for _, other := range h.peers {
		other.owed = slices.DeleteFunc(other.owed, same)
	}
}

// end ends the detour, and leaves the tables what has come of the body.
func (b *block) end() {
	if b.fetch != nil && b.detour.Open() {
		b.detour.Keep(shards.Pieces(b.plan, b.fetch.held))
	}
	if !b.ended {
		b.endFetch()
		b.detour.End()
	}
	b.ended = true
}

func (b *block) beginFetch(now Time) {
	l := b.layout
	b.fetch = &fetch{
		held: make([][]byte, l.Shards()), lacks: slices.Repeat([]int{l.Data}, l.Groups), missing: l.Data * l.Groups,
		heardAt: now, lookAt: now + b.sender.hub.meter.patience,
	}
	b.usedAt = now
	b.sender.hub.fetches = append(b.sender.hub.fetches, b)
	for i := range b.taps {
		b.taps[i].stopped = false
	}
}

// endFetch tells the sender. Relays have little more to send unless there is a repair, for this
// node or for one that seems to need it. Otherwise each is told only if it does.
func (b *block) endFetch() {
	if f := b.fetch; f != nil {
		b.fetch = nil
		b.sender.hub.fetches = slices.DeleteFunc(b.sender.hub.fetches, func(other *block) bool { return other == b })
		b.charge(-f.bytes)
		repair := f.reported || slices.ContainsFunc(b.sender.hub.peers, func(p *Peer) bool { return p.lags || !p.path.Answers })
		for _, p := range b.sender.hub.peers {
			if repair || p == b.sender {
				b.stop(p)
			}
		}
	}
}

func (b *block) stop(p *Peer) {
	if t := b.tapOf(p); !t.stopped && b.detour.Stands() {
		t.stopped = true
		p.tell(wire.Frame{Kind: wire.Stop, Tag: b.tag})
	}
}

// review has the block follow the tables and the clock.
func (b *block) review(now Time) {
	switch wanted := b.detour.Wanted(); {
	case !b.detour.Stands() || !wanted && now >= b.usedAt+linger:
		b.drop()
	case b.ended:
	case !b.detour.Open():
		b.endFetch()
	case wanted && b.whole != nil: // It is to be delivered again.
		b.join(now)
	case wanted && b.fetch == nil:
		b.beginFetch(now)
		for _, p := range b.sender.hub.peers {
			p.tell(wire.Frame{Kind: wire.Ask, Tag: b.tag})
		}
		for i := 0; i < len(b.toPass) && b.fetch != nil; i++ {
			b.collect(&b.toPass[i], 0, now)
		}
	case wanted:
		b.watch(now)
	}
}

// receive takes a shard. Nobody passes on one that it has not checked, so a false one
// is the fault of the peer that has sent it.
func (b *block) receive(from *Peer, shard *wire.Shard, now Time) error {
	l := b.layout
	if shard.Group >= l.Groups || shard.Position >= l.Data+l.Parity || len(shard.Bytes) != l.ShardBytes || shard.Root != b.plan.Roots[shard.Group] {
		from.hub.stats.Corrupt++
		return wire.Violate(wire.WrongBody, fmt.Sprintf("shard %d of group %d fails its proof", shard.Position, shard.Group))
	}
	from.shardAt, from.shardRank = now, b.rank(now)
	bytes := int64(l.ShardBytes + wire.ShardHeaderBytes + placeBytes)
	if i := l.Number(shard); shard.Forward && from == b.sender && !b.passes.has(i) {
		if !b.charge(bytes + 2*placeBytes) {
			return nil
		}
		bytes = 0 // It is held once.
		b.passes.set(i)
		b.pass(*shard, now)
	}
	if !b.detour.Open() {
		b.endFetch()
	}
	if b.fetch != nil {
		b.collect(shard, bytes, now)
	} else {
		b.stop(from)
	}
	return nil
}

// collect keeps a shard that is needed, and has the body rebuilt if that was the last.
func (b *block) collect(shard *wire.Shard, bytes int64, now Time) {
	f, i := b.fetch, b.layout.Number(shard)
	if f.held[i] != nil || f.lacks[shard.Group] == 0 {
		return
	}
	f.held[i] = shard.Bytes
	f.lacks[shard.Group]--
	f.missing, f.bytes = f.missing-1, f.bytes+bytes
	h := b.sender.hub
	for _, later := range h.fetches[slices.Index(h.fetches, b):] {
		if !h.heavy(&b.sender.served, now) || h.heavy(&later.sender.served, now) {
			later.fetch.came += len(shard.Bytes)
		}
	}
	for _, later := range b.sender.blocks[slices.Index(b.sender.blocks, b):] {
		if later.fetch != nil {
			later.fetch.heardAt = now
		}
	}
	b.usedAt = now
	if b.charge(bytes) && f.missing == 0 {
		b.whole, f.bytes = f.held, 0 // They stay, and stay charged.
		b.endFetch()
		b.join(now)
	}
}

func (b *block) join(now Time) {
	plan, whole := b.plan, b.whole
	b.usedAt = now
	b.sender.Join(b.detour.Join(), func() ([]byte, error) { return shards.Rebuild(plan, whole) })
}
