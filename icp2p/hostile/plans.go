package hostile

import (
	"crypto/ed25519"
	"encoding/binary"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// planSlots is how many of the attacker's plans stand at a time.
	planSlots = 16
	// digestLieEvery makes rare the one lie that ends its connections.
	digestLieEvery = 32
)

// A lie is what is wrong with one of a FalsePlans' plans.
type lie uint64

const (
	starvesRelays lie = iota
	spoilsRelays
	keepsLastShards
	falseDigest
	truth
)

// A forgery is a body and its plan, which all victims must get alike.
type forgery struct {
	plan  wire.Plan
	coded *shards.Coded
	lie   lie
}

// sendPlan sends the plan of the moment, and pushes the victim's share of the shards.
func (k *attack) sendPlan() {
	f := k.forge(k.limits)
	if f.plan.Advert.Version <= k.version {
		return
	}
	k.version = f.plan.Advert.Version
	k.sendParcel(wire.Parcel{Plan: &f.plan})
	victim := slices.IndexFunc(k.Victims, func(m broadcast.Member) bool { return m.Key == k.link.Peer })
	l, framed := f.plan.Layout(), victim%3 == 0
	end := l.Data * l.Groups
	if f.lie == keepsLastShards {
		end -= len(k.Victims)
	}
	for i := victim; i < end && (f.lie != starvesRelays || !framed); i += len(k.Victims) {
		shard := f.coded.Shard(i)
		shard.Forward = true
		if f.lie == spoilsRelays && framed {
			shard.Bytes = append([]byte{^shard.Bytes[0]}, shard.Bytes[1:]...)
		}
		k.sendParcel(wire.Parcel{Shard: shard})
	}
}

// forge goes by the clock, since each victim's connection has its own pace.
func (a *attacker) forge(limits wire.Limits) *forgery {
	a.mu.Lock()
	defer a.mu.Unlock()
	version := 1 + uint64(time.Since(a.began).Seconds()*a.Rate)
	if a.forgery != nil && a.forgery.plan.Advert.Version == version {
		return a.forgery
	}
	body := make([]byte, min(max(a.Size, relay.MinBodyBytes), limits.MessageBytes))
	f := &forgery{plan: wire.Plan{Push: true, ShardBytes: max(wire.PieceBytes, wire.LeastShardBytes(len(body)))}, lie: truth}
	copy(body, binary.AppendUvarint(binary.AppendVarint(nil, a.began.UnixNano()), version))
	f.plan.Advert = wire.Frame{
		Kind: wire.Advert, Slot: uint32(version % uint64(min(planSlots, limits.Slots))), Version: version,
		Size: len(body), Digest: wire.DigestOf(body), Label: a.Key.Public().(ed25519.PublicKey),
	}
	if a.Kind == FalsePlans {
		f.lie = lie(version) % falseDigest
	}
	if a.Kind == FalsePlans && version%digestLieEvery == 0 {
		f.lie = falseDigest
		f.plan.Advert.Digest[0]++
	}
	f.coded, a.forgery = shards.Encode(&f.plan, broadcast.KeyOf(a.Key), body), f
	return f
}
