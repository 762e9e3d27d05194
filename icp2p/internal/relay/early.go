package relay

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// MaxEarlyBytes bounds what one peer has sent ahead of plans.
	MaxEarlyBytes = 256 << 10
	// earlyItemBytes is what an item weighs beside its shard.
	earlyItemBytes = 512
)

// An earlyItem is an Ask, a Have without its list, a Stop, or else a shard. It always has the shard's tag.
type earlyItem struct {
	kind  wire.Kind
	shard wire.Shard
	came  Time
}

func (e *earlyItem) weight() int { return earlyItemBytes + len(e.shard.Bytes) }

// An early is what one peer has sent about plans that have yet to come. Their senders can
// make an honest peer fill it, so the sender that has most in it loses its oldest.
type early struct {
	items []earlyItem
	bytes map[wire.Name]int // by sender
	total int
}

func (e *early) keep(item earlyItem) {
	if e.bytes == nil {
		e.bytes = map[wire.Name]int{}
	}
	e.items = append(e.items, item)
	e.count(&item, item.weight())
	for e.total > MaxEarlyBytes {
		heaviest, most := 0, 0
		for i := range e.items {
			if bytes := e.bytes[e.items[i].shard.Tag.Sender()]; bytes > most {
				heaviest, most = i, bytes
			}
		}
		e.count(&e.items[heaviest], -e.items[heaviest].weight())
		e.items = slices.Delete(e.items, heaviest, heaviest+1)
	}
}

func (e *early) count(item *earlyItem, bytes int) {
	name := item.shard.Tag.Sender()
	e.bytes[name], e.total = e.bytes[name]+bytes, e.total+bytes
	if e.bytes[name] == 0 {
		delete(e.bytes, name)
	}
}

// take removes the items that match, and returns them.
func (e *early) take(matches func(*earlyItem) bool) (taken []earlyItem) {
	e.items = slices.DeleteFunc(e.items, func(item earlyItem) bool {
		if !matches(&item) {
			return false
		}
		e.count(&item, -item.weight())
		taken = append(taken, item)
		return true
	})
	if len(e.items) == 0 {
		*e = early{}
	}
	return taken
}

func (e *early) expire(now Time) {
	if len(e.items) > 0 && now >= e.items[0].came+linger {
		e.take(func(item *earlyItem) bool { return now >= item.came+linger })
	}
}

// replay gives a new block what its peer has sent about it.
func (e *early) replay(b *block, from *Peer, now Time) {
	for _, item := range e.take(func(item *earlyItem) bool { return item.shard.Tag == b.tag }) {
		switch {
		case from.hub.blocks[b.tag] == nil: // It has not fitted.
		case item.kind != 0:
			b.hear(from, item.kind, nil)
		case from.guilt == nil:
			from.guilt = b.receive(from, &item.shard, now)
		}
	}
}
