package relay

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A share is one relay's part of a body.
type share struct {
	peer   *Peer
	rate   float64 // in bytes a second
	pieces uint32
}

// pays reports whether the average member gets m sooner through relays. The
// rate is that of this node's uplink.
func (h *Hub) pays(m *slots.Message, now Time, rate float64) bool {
	// A message that came from a peer is on its way to the others already, and
	// one that is addressed must not pass through them.
	if len(m.Body) < MinBodyBytes || m.To != nil || len(h.peers) < minRelays || h.crowded(now) || h.inbox.Knows(m.ID) {
		return false
	}
	shares := h.divide(h.peers, m, rate)
	if len(shares) < minRelays {
		return false
	}
	size, receivers := float64(len(m.Body)), float64(len(h.peers))
	relayed, trips := size/rate, make([]Time, len(shares))
	for i, s := range shares {
		relayed = max(relayed, float64(s.pieces)*wire.PieceBytes*(receivers-1)/s.rate)
		trips[i], _ = s.peer.Status()
	}
	// Asking a relay takes a round trip more than a push does.
	return relayed+max(median(trips), minSaving).Seconds() < receivers*size/rate/2
}

// SendsLarge notes that the peer has begun to send a body of some size.
func (p *Peer) SendsLarge(size int, now Time) {
	if size >= MinBodyBytes {
		p.crowdEnds = now + crowdWindow
	}
}

// crowded reports whether most uplinks are busy with bodies of their own.
func (h *Hub) crowded(now Time) bool {
	senders := 0
	for _, p := range h.peers {
		if now < p.crowdEnds {
			senders++
		}
	}
	return 2*senders > len(h.peers)
}

// divide shares out the pieces of m among some of its audience, in proportion
// to their uplinks. None counts for more than the median, so boasting wins no
// larger stripe. Without any word from them, they are taken to be like this node.
func (h *Hub) divide(audience []*Peer, m *slots.Message, rate float64) []share {
	relays := h.trusted(audience)
	if len(relays) == 0 {
		return nil
	}
	// Where there are fewer pieces than members, each body has other relays.
	first := int(binary.BigEndian.Uint16(m.ID[:])) % len(relays)
	relays = slices.Concat(relays[first:], relays[:first])[:min(len(relays), wire.MaxStripes)]
	var offers []int64
	for _, p := range relays {
		if p.Uplink > 0 {
			offers = append(offers, p.Uplink)
		}
	}
	// A few offers could all be from Byzantine members.
	if 2*len(offers) > len(relays) {
		rate = float64(median(offers))
	}
	shares, total := make([]share, len(relays)), 0.0
	for i, p := range relays {
		shares[i] = share{peer: p, rate: min(cmp.Or(float64(p.Uplink), rate), rate)}
		total += shares[i].rate
	}
	pieces := wire.Whole(len(m.Body)).End
	left := pieces
	for i := range shares {
		shares[i].pieces = min(left, uint32(float64(pieces)*shares[i].rate/total))
		left -= shares[i].pieces
	}
	for ; left > 0; left-- {
		soonest := &shares[0]
		for i := range shares {
			if s := &shares[i]; float64(s.pieces+1)/s.rate < float64(soonest.pieces+1)/soonest.rate {
				soonest = s
			}
		}
		soonest.pieces++
	}
	return slices.DeleteFunc(shares, func(s share) bool { return s.pieces == 0 })
}

// trusted returns those of an audience that answer and have a name of their own,
// without the latest suspects. A lying sender can make honest relays look bad,
// so no more are left out than could be Byzantine.
func (h *Hub) trusted(audience []*Peer) []*Peer {
	names := map[wire.Name]int{wire.NameOf(h.self): 1}
	for _, p := range audience {
		names[wire.NameOf(p.Key)]++
	}
	relays := slices.DeleteFunc(slices.Clone(audience), func(p *Peer) bool { return !p.answers() || names[wire.NameOf(p.Key)] > 1 })
	slices.SortFunc(relays, func(a, b *Peer) int {
		return cmp.Or(cmp.Compare(h.suspects[a.Key], h.suspects[b.Key]), bytes.Compare(a.Key[:], b.Key[:]))
	})
	for keep := len(audience) - (len(audience)+3)/3; len(relays) > max(keep, minRelays) && h.suspects[relays[len(relays)-1].Key] > 0; {
		relays = relays[:len(relays)-1]
	}
	return relays
}

func (h *Hub) forgive(now Time) {
	maps.DeleteFunc(h.suspects, func(_ broadcast.Key, since Time) bool { return now-since >= suspicion })
}

// median sorts its argument.
func median[T int64 | time.Duration](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}
