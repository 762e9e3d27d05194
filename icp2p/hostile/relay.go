package hostile

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// maxOwed bounds the shards and the Asks that wait for one victim.
	maxOwed = 256
	// shardPause separates the shards of a TrickleStripes.
	shardPause = 200 * time.Millisecond
)

// readParcels follows a victim's plans as a member that never has enough, so that the
// attacker costs the relays at least what an honest one would.
func (k *attack) readParcels(stream *transport.Stream) {
	for {
		parcel, err := wire.ReadParcel(stream)
		if err != nil {
			return
		}
		if k.Kind.failsAsRelay() {
			k.follow(&parcel)
		}
	}
}

func (k *attack) follow(parcel *wire.Parcel) {
	shard := parcel.Shard
	passes := shard.Forward && k.Kind != WithholdStripes
	if passes && k.Kind == CorruptStripes && len(shard.Bytes) > 0 {
		shard.Bytes[0]++
	}
	shard.Forward = false
	k.mu.Lock()
	defer k.mu.Unlock()
	for to := range k.attacks {
		switch {
		case parcel.Plan != nil && !parcel.Plan.Push:
			offer(to.asks, wire.Frame{Kind: wire.Ask, Tag: parcel.Plan.Tag(k.link.Peer)})
		case passes && to != k:
			offer(to.owed, shard)
		}
	}
}

// sendParcel does nothing once the connection has ended, which run then notices.
func (k *attack) sendParcel(parcel wire.Parcel) {
	var header []byte
	if k.parcels == nil {
		stream, err := k.conn.OpenUniStreamSync(k.conn.Context())
		if err != nil {
			return
		}
		k.parcels, header = stream, (&wire.Header{Parcels: true}).Append(nil)
	}
	_, _ = k.parcels.Write(parcel.Append(header))
}
