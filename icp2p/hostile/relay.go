package hostile

import (
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// maxPlans bounds the plans that an attacker remembers, and the stripes that
	// it owes one victim.
	maxPlans = 256
	// piecePause separates the pieces of a TrickleStripes.
	piecePause = 200 * time.Millisecond
)

// An owedStripe is one that a victim has asked for.
type owedStripe struct {
	ask  wire.Frame
	sent uint32 // pieces
}

// readParcels asks every relay of a plan for its stripe, so that the attacker
// costs them what an honest member would.
func (k *attack) readParcels(stream *transport.Stream) {
	for buffer := new([wire.MaxParcelBytes]byte); ; {
		parcel, err := wire.ReadParcel(stream, buffer)
		if err != nil {
			return
		}
		if parcel.Plan != nil && k.Kind.failsAsRelay() {
			k.follow(parcel.Plan, parcel.Plan.Tag(k.link.Peer))
		}
	}
}

func (a *attacker) follow(plan *wire.Plan, tag wire.Tag) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.plans) == maxPlans {
		clear(a.plans)
	}
	a.plans[tag] = plan
	for to := range a.attacks {
		if i := slices.IndexFunc(plan.Stripes, func(s wire.Stripe) bool { return s.Relay == wire.NameOf(to.link.Peer) }); i >= 0 {
			offer(to.asks, wire.Frame{Kind: wire.Ask, Tag: tag, Stripe: uint8(i)})
		}
	}
}

// owe takes a victim's Ask or Stop.
func (k *attack) owe(ask wire.Frame) {
	k.owed = slices.DeleteFunc(k.owed, func(o owedStripe) bool { return o.ask.Tag == ask.Tag && o.ask.Stripe == ask.Stripe })
	if ask.Kind == wire.Ask && (k.Kind == CorruptStripes || k.Kind == TrickleStripes) && len(k.owed) < maxPlans {
		k.owed = append(k.owed, owedStripe{ask: ask})
		k.relayBadly(false)
	}
}

// relayBadly sends junk for the stripes that are owed: all of it if the attack is
// to corrupt them, and otherwise one piece if that is due.
func (k *attack) relayBadly(due bool) {
	junk := slices.Repeat([]byte{0xff}, wire.PieceBytes)
	rest := k.owed[:0]
	for _, o := range k.owed {
		k.mu.Lock()
		plan := k.plans[o.ask.Tag]
		k.mu.Unlock()
		if plan == nil || int(o.ask.Stripe) >= len(plan.Stripes) {
			rest = append(rest, o)
			continue
		}
		span := plan.Stripes[o.ask.Stripe].Span
		for more := due; span.First+o.sent < span.End && (more || k.Kind == CorruptStripes); more = false {
			index := span.First + o.sent
			start, end := wire.Span{First: index, End: index + 1}.Bounds(plan.Advert.Size)
			k.sendParcel(wire.Parcel{Tag: o.ask.Tag, Piece: wire.Piece{Index: index, Bytes: junk[:end-start]}})
			o.sent++
		}
		if span.First+o.sent < span.End {
			rest = append(rest, o)
		}
	}
	k.owed = rest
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
