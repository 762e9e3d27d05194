package hostile

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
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
	keepsLastPieces
	falseDigest
	truth
)

// A forgery is a body and its plan, which all victims must get alike.
type forgery struct {
	plan wire.Plan
	tag  wire.Tag
	body []byte
	lie  lie
}

// sendPlan sends the plan of the moment, and pushes the victim's stripe.
func (k *attack) sendPlan() {
	f := k.forge(k.limits)
	if f.plan.Advert.Version <= k.version {
		return
	}
	k.version = f.plan.Advert.Version
	k.sendParcel(wire.Parcel{Plan: &f.plan})
	for i, s := range f.plan.Stripes {
		framed := i%3 == 0
		if s.Relay != wire.NameOf(k.link.Peer) || f.lie == starvesRelays && framed {
			continue
		}
		if f.lie == keepsLastPieces {
			s.End--
		}
		for index := s.First; index < s.End; index++ {
			start, end := wire.Span{First: index, End: index + 1}.Bounds(len(f.body))
			piece := f.body[start:end]
			if f.lie == spoilsRelays && framed {
				piece = append([]byte{^piece[0]}, piece[1:]...)
			}
			k.sendParcel(wire.Parcel{Tag: f.tag, Piece: wire.Piece{Index: index, Bytes: piece}})
		}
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
	f := &forgery{body: make([]byte, min(max(a.Size, relay.MinBodyBytes), limits.MessageBytes)), lie: truth}
	copy(f.body, binary.AppendUvarint(binary.AppendVarint(nil, a.began.UnixNano()), version))
	f.plan.Advert = wire.Frame{
		Kind: wire.Advert, Slot: uint32(version % uint64(min(planSlots, limits.Slots))), Version: version,
		Size: len(f.body), Digest: wire.DigestOf(f.body), Label: a.Key.Public().(ed25519.PublicKey),
	}
	if a.Kind == FalsePlans {
		f.lie = lie(version) % falseDigest
	}
	if a.Kind == FalsePlans && version%digestLieEvery == 0 {
		f.lie = falseDigest
		f.plan.Advert.Digest[0]++
	}
	pieces := wire.Whole(len(f.body)).End
	relays := min(uint32(len(a.Victims)), pieces, wire.MaxStripes)
	for i := range relays {
		span := wire.Span{First: i * pieces / relays, End: (i + 1) * pieces / relays}
		start, end := span.Bounds(len(f.body))
		sum := sha256.Sum256(f.body[start:end])
		f.plan.Stripes = append(f.plan.Stripes, wire.Stripe{Span: span, Relay: wire.NameOf(a.Victims[i].Key), Check: wire.Check(sum[:])})
	}
	f.tag, a.forgery = f.plan.Tag(broadcast.KeyOf(a.Key)), f
	return f
}
