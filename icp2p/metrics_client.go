package icp2p

import (
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// sample takes the lock once for each peer, since each costs a walk over the validated pool.
func (c *Client) sample(s *samples, peers []PeerStatus) {
	c.engine.Do(func(e *engine.Engine) { c.sampleEngine(e, s) })
	for _, peer := range peers {
		c.engine.Do(func(e *engine.Engine) { c.samplePeer(e, s, peer) })
	}
}

func (c *Client) sampleEngine(e *engine.Engine, s *samples) {
	name, validated, stats := c.config.Name, e.Validated(), e.Unvalidated().Stats()
	s.add(slotCapacity, float64(c.config.Send.Slots), name)
	s.add(byteCapacity, float64(c.config.Send.Bytes), name)
	s.add(messageLimit, float64(c.config.Send.MessageBytes), name)
	s.add(peerSlotCapacity, float64(c.config.Accept.Slots), name)
	s.add(peerByteCapacity, float64(c.config.Accept.Bytes), name)
	s.add(largestMessage, float64(largestBody(validated)), name)
	s.add(poolMessages, float64(validated.Len()), name, "validated")
	s.add(poolBytes, float64(validated.Bytes()), name, "validated")
	s.add(poolMessages, float64(stats.Pooled), name, "unvalidated")
	s.add(poolBytes, float64(stats.PooledBytes), name, "unvalidated")
	s.add(poolRefusals, float64(c.refusals.full.Load()), name, "full")
	s.add(poolRefusals, float64(c.refusals.tooLarge.Load()), name, "too_large")
	s.add(poolRefusals, float64(c.refusals.disk.Load()), name, "disk")
	s.add(leftOut, float64(c.refusals.leftOut.Load()), name)
	s.add(updates, float64(e.Updates().Sent), name, "sent")
	s.add(updates, float64(e.Updates().Received), name, "received")
	s.add(deliveries, float64(stats.Delivered), name)
	s.add(downloads, float64(stats.Requested), name, "requested")
	s.add(downloads, float64(stats.Completed), name, "completed")
	s.add(downloads, float64(stats.Failed), name, "failed")
	s.add(downloads, float64(stats.Overdue), name, "overdue")
	s.add(heldBack, float64(stats.Refused), name, "bouncer")
	s.add(heldBack, float64(stats.Deferred), name, "budget")
	s.add(heldBack, float64(stats.Outdated), name, "outdated")
	relayed := e.RelayStats()
	s.add(relayBodies, float64(relayed.Planned), name, "striped")
	s.add(relayBodies, float64(relayed.Fallbacks), name, "fell_back")
	s.add(relayFailures, float64(relayed.Late), name, "late")
	s.add(relayFailures, float64(relayed.Corrupt), name, "corrupt")
	s.add(relayedBytes, float64(relayed.RelayedBytes), name)
	s.add(relayHeld, float64(relayed.HeldBytes), name)
	if calls := c.calls; calls != nil {
		s.add(requests, float64(calls.Answered.Load()), name, "sent", "answered")
		s.add(requests, float64(calls.Failed.Load()), name, "sent", "failed")
		s.add(requests, float64(calls.Served.Load()), name, "received", "answered")
		s.add(requests, float64(calls.Declined.Load()), name, "received", "failed")
	}
}

func (c *Client) samplePeer(e *engine.Engine, s *samples, peer PeerStatus) {
	name, key, stats := c.config.Name, peer.Key.String(), e.PeerStats(peer.Key)
	if peer.Follower && !stats.Known {
		return // It need not run this client.
	}
	lack := e.Lack(peer.Key, e.Validated().Version())
	if peer.Follower {
		s.add(followerLacking, float64(lack.Messages), name, key)
		return
	}
	s.add(peerLacking, float64(lack.Messages), name, key)
	s.add(peerLackingAge, (c.engine.Now()-lack.Oldest.Added).Seconds()*oneIf(lack.Messages > 0), name, key)
	if stats.Known {
		s.add(peerSlots, float64(stats.Claims), name, key)
		s.add(peerBytes, float64(stats.ChargedBytes), name, key)
	}
	if stats.Connected {
		s.add(peerLag, float64(stats.Lag), name, key)
	}
}

// largestBody walks the validated pool, which costs a scrape less than keeping
// track would cost every abort.
func largestBody(validated *slots.Outbox) (size int) {
	for m := range validated.All() {
		size = max(size, len(m.Body))
	}
	return size
}
