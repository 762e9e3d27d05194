package relay

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// A service is how much the uplink has done for one sender: the times at which that would be
// done, had the sender been given all of the uplink, and twice an equal share.
type service struct{ all, share Time }

// allowance is how far a service's share may be ahead. That is loadTime of work.
func (h *Hub) allowance() Time { return loadTime * Time(len(h.peers)+1) / 2 }

func (h *Hub) serve(s *service, bytes int, now Time) {
	work := float64(bytes) / h.meter.rate
	s.all = max(s.all, now) + seconds(work)
	s.share = min(max(s.share, now)+seconds(work*h.allowance().Seconds()), now+2*h.allowance())
}

// heavy reports whether a sender is beyond its allowance.
func (h *Hub) heavy(s *service, now Time) bool { return s.share > now+h.allowance() }

// rank orders the bodies that compete for a connection. The one that alone would be through
// first goes first, so each takes no longer than it must. But a heavy sender's count as later,
// and those that have waited for long take turns. So a flood delays an honest sender little.
func (h *Hub) rank(s *service, plan *wire.Plan, came, now Time) Time {
	rank := max(came+min(seconds(float64(plan.Advert.Size)/h.meter.rate), loadTime), s.all-linger)
	if h.heavy(s, now) {
		return rank + linger
	}
	return rank
}

func (b *block) rank(now Time) Time { return b.sender.hub.rank(&b.sender.served, b.plan, b.came, now) }

// queuedBytes returns the size of the shards that wait for the peer's connection: of those that
// would go ahead of a light sender's, and of all.
func (p *Peer) queuedBytes(now Time) (ahead, all int) {
	for _, s := range p.hub.begun {
		if r := s.receiverOf(p); r != nil && r.asked {
			ahead += (len(r.toRelay) + len(r.direct)) * s.layout.ShardBytes
		}
	}
	all = ahead
	for _, b := range p.owed {
		if t := b.tapOf(p); t.open {
			bytes := (len(b.toPass) - int(t.next)) * b.layout.ShardBytes
			all += bytes
			if !p.hub.heavy(&b.sender.served, now) {
				ahead += bytes
			}
		}
	}
	return ahead, all
}
