package relay

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// dryShare is the share of their highest rate below which shards have all but stopped.
const dryShare = 4

// watch ends the detour if nothing comes, or if copies would long have come. Before that,
// it reports to the sender when the shards have all but stopped.
func (b *block) watch(now Time) {
	f, p := b.fetch, b.sender
	if f.deadline == 0 {
		f.deadline = now + b.plan.Copies + silence
	}
	b.usedAt = now
	switch {
	case now >= min(f.deadline, f.heardAt+silence):
		p.hub.stats.Fallbacks++
		b.end()
	case now >= f.lookAt:
		dry := dryShare*f.came <= f.peak && f.missing*b.layout.ShardBytes > dryShare*f.came
		if b.behind(now) {
			f.heardAt = now
			if dry {
				return // It looks again at the next tick.
			}
		}
		if dry || now >= f.heardAt+linger/2 { // Those of other bodies can go on for ever.
			b.report(p)
			f.reported = true
		}
		f.came, f.peak, f.lookAt = 0, max(f.peak, f.came), now+p.hub.meter.patience
	}
}

// behind reports whether most peers are still sending this body or earlier ones. Its shards are
// then in their queues, and a repair would only make those longer. Plans can come in another
// order than at the relays, so while most of the body is missing, slightly later ones count too.
func (b *block) behind(now Time) bool {
	h, rank := b.sender.hub, b.rank(now)
	if 2*b.fetch.missing > b.layout.Data*b.layout.Groups {
		rank += linger / 2
	}
	sending := 0
	for _, p := range h.peers {
		if now < p.shardAt+h.meter.patience && p.shardRank <= rank {
			sending++
		}
	}
	return 2*sending > len(h.peers)
}

// report tells a peer which shards have come.
func (b *block) report(p *Peer) {
	has := newBitmap(len(b.fetch.held))
	for i, shard := range b.fetch.held {
		if shard != nil {
			has.set(i)
		}
	}
	p.tell(wire.Frame{Kind: wire.Have, Tag: b.tag, Body: has})
}
