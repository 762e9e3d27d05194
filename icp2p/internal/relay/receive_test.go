package relay

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// announce has peer 0 send the plan of a new body, whose copies would take long.
func (r *rig) announce() *shards.Coded {
	m := r.message(MinBodyBytes)
	advert := wire.Frame{Kind: wire.Advert, Slot: uint32(r.bodies), Version: uint64(r.bodies), Size: len(m.Body), Digest: m.Digest, Label: m.Label}
	plan := &wire.Plan{Advert: advert, Push: true, Copies: wire.MaxPlanTime, ShardBytes: wire.MinShardBytes}
	coded := shards.Encode(plan, r.peers[0].Key, m.Body)
	r.check(r.peers[0].Receive(&wire.Parcel{Plan: plan}, r.now))
	return coded
}

func (r *rig) deliver(coded *shards.Coded, i int) { r.deliverFrom(1, coded, i) }

func (r *rig) deliverFrom(peer int, coded *shards.Coded, i int) {
	parcel := wire.Parcel{Shard: coded.Shard(i)}
	parcel.Shard.Hash()
	r.check(r.peers[peer].Receive(&parcel, r.now))
}

func TestLaterBodiesDoNotKeepAStalledOneWaiting(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	r.announce()
	for range silence/time.Second + 1 {
		r.deliver(r.announce(), 0)
		r.pass(time.Second)
	}
	for f := (wire.Frame{}); f.Slot != 1; {
		if !r.peers[0].Session.NextRequest(&f) {
			t.Fatal("the sender is not asked for its first body")
		}
	}
}

func TestSenderIsHeldToItsBudgetAndItsNumberOfBlocks(t *testing.T) {
	for _, accept := range []wire.Limits{{Bytes: 4 * MinBodyBytes}, rigLimits} {
		r := newRig(t, rigRate, rigPeers)
		r.Accept = accept
		for range MaxBlocks + 10 {
			coded := r.announce()
			for i := range MinBodyBytes/wire.MinShardBytes - 1 {
				parcel := wire.Parcel{Shard: coded.Shard(i)}
				parcel.Shard.Hash()
				parcel.Shard.Forward = i%2 == 0
				r.check(r.peers[0].Receive(&parcel, r.now))
			}
			r.check(r.Audit())
		}
		if len(r.blocks) < MaxBlocks && r.stats.HeldBytes < Budget(accept)/2 {
			t.Errorf("it keeps only %d blocks of %d bytes", len(r.blocks), r.stats.HeldBytes)
		}
	}
}

func TestBodyWaitsWhileEarlierOnesCome(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	first := r.announce()
	r.announce()
	for i := range 10 {
		r.deliver(first, i)
		r.pass(linger / 2)
	}
	if r.stats.Fallbacks > 0 {
		t.Error("the sender is asked for a copy")
	}
}
