package relay

import (
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func TestChurnOfOneSenderEvictsNoAskForAnothers(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	announce := func(sender, version int) wire.Tag {
		advert := wire.Frame{Kind: wire.Advert, Version: uint64(version), Size: MinBodyBytes, Digest: wire.Digest{byte(sender), byte(version), byte(version >> 8)}}
		plan := &wire.Plan{Advert: advert, ShardBytes: wire.MinShardBytes, Roots: make([]wire.Check, 1)}
		r.check(r.peers[sender].Receive(&wire.Parcel{Plan: plan}, r.now))
		r.pass(0)
		return plan.Tag(r.peers[sender].Key)
	}
	tag := announce(0, 1)
	for version := range 1000 {
		announce(1, 1+version)
	}
	if !slices.ContainsFunc(r.peers[2].frames, func(f wire.Frame) bool { return f.Kind == wire.Ask && f.Tag == tag }) {
		t.Errorf("the Ask is not among the %d frames for a relay that has been slow to take them", len(r.peers[2].frames))
	}
}

func TestPeerThatLagsStillGetsShardsToRelay(t *testing.T) {
	const laggard = 3
	r := newRig(t, rigRate/10, rigPeers)
	older := r.announce()
	for i := range MinBodyBytes / wire.MinShardBytes {
		parcel := wire.Parcel{Shard: older.Shard(i)}
		parcel.Shard.Hash()
		parcel.Shard.Forward = true
		r.check(r.peers[0].Receive(&parcel, r.now))
	}
	var parcel wire.Parcel
	drainOthers := func() {
		for i, p := range r.peers {
			for i != laggard && p.NextParcel(&parcel, r.now) {
				parcel = wire.Parcel{}
			}
		}
	}
	drainOthers()
	r.pass(loadTime)
	r.check(r.Add(r.message(rigBytes), r.now))
	r.pass(0)
	drainOthers()
	for range 2 { // The first is the plan.
		if !r.peers[laggard].NextParcel(&parcel, r.now) || parcel.Plan == nil && !parcel.Shard.Forward {
			t.Fatal("the older body goes first")
		}
	}
}
