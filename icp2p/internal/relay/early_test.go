package relay

import (
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func TestOneSendersEarlyItemsDoNotEvictAnothers(t *testing.T) {
	const honest, flooder, kept = 1, 2, 20
	item := func(sender, number, bytes int) earlyItem {
		return earlyItem{shard: wire.Shard{Tag: wire.Tag{0: byte(sender), 22: byte(number >> 8), 23: byte(number)}, Bytes: make([]byte, bytes)}}
	}
	for _, bytes := range []int{0, wire.MinShardBytes, wire.MaxShardBytes} {
		var e early
		for i := range 2000 {
			if i%100 == 0 {
				e.keep(item(honest, i, 4000))
			}
			e.keep(item(flooder, i, bytes))
		}
		ours := e.take(func(item *earlyItem) bool { return item.shard.Tag[0] == honest })
		if held := kept*(4000+earlyItemBytes) + len(e.items)*(bytes+earlyItemBytes); len(ours) != kept || held > MaxEarlyBytes {
			t.Errorf("among shards of %d bytes, %d of %d are left, and %d bytes in all", bytes, len(ours), kept, held)
		}
		e.expire(linger)
		if len(e.items)+len(e.bytes)+e.total != 0 {
			t.Errorf("%d items outlast their time", len(e.items))
		}
	}
}
