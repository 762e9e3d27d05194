package relay

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// hear takes a receiver's Ask, Stop or Have.
func (s *spread) hear(r *receiver, f *wire.Frame, now Time) {
	switch {
	case f.Kind == wire.Stop:
		s.stop(r)
	case f.Kind == wire.Ask && r.needs:
		r.asked = true
		r.peer.Parcels()
	case f.Kind == wire.Ask: // It has nothing, and the relays start again.
		r.needs, r.asked, r.lackedAt, s.stale = true, true, 0, true
		clear(r.has)
	case r.needs:
		r.has.add(f.Body)
		r.lackedAt = now - r.peer.path.RTT/2
		s.stale = s.stale || s.short(r, now)
	}
	s.usedAt = now
}

// stop takes back the shards that wait for r. After the last receiver, those that wait for
// relays are of no use either, and would hold up the next body.
func (s *spread) stop(r *receiver) {
	r.needs, r.direct = false, nil
	for other := range s.each {
		if other.needs && other.peer.path.Answers {
			return
		}
	}
	for other := range s.each {
		other.toRelay = nil
	}
	s.forRelays, s.ahead = 0, 0
}

// short reports whether r would lack shards once those that are queued have left, or waits
// for some that should have.
func (s *spread) short(r *receiver, now Time) bool {
	lack := 0
	for g := range s.layout.Groups {
		lack += s.lack(r, g)
	}
	return lack > len(r.direct)+s.forRelays || now >= s.leftAt && len(r.direct)+s.forRelays > 0
}

// counts reports whether r has shard i, or can be expected to get it. Once r has reported, that
// leaves out the last shards of a relay that has failed, which would cost a second repair.
func (s *spread) counts(r *receiver, i int) bool {
	handed := s.handed[i]
	return r.has.has(i) || handed.due > r.lackedAt && (r.lackedAt == 0 || !handed.to.failed)
}

// judgeRelays finds those whose overdue shards have mostly not reached the receivers that have
// reported. Any one receiver can say so, and gets direct shards for it. It takes most of them
// to lower a relay's share of later bodies.
func (s *spread) judgeRelays(now Time) {
	type tally struct{ shards, overdue, lacked int }
	tallies := make([]tally, len(s.receivers))
	for r := range s.each {
		for i, handed := range s.handed {
			if relay := handed.to; relay != nil && relay.peer != nil && relay != r {
				t := &tallies[relay.peer.seat]
				t.shards++
				if r.needs && handed.due <= r.lackedAt {
					t.overdue++
					if !r.has.has(i) {
						t.lacked++
					}
				}
			}
		}
	}
	for r := range s.each {
		t := tallies[r.peer.seat]
		stuck := t.shards == 0 && len(r.toRelay) > 0 && now >= s.leftAt
		r.failed = stuck || r.failed && t.overdue == 0 || 2*t.lacked > t.overdue
		doubted := 2*t.lacked > t.shards
		if doubted {
			r.peer.believedAt = max(r.peer.believedAt, now+seconds(pardon.Seconds()*float64(t.lacked)/float64(t.shards)))
		}
		switch {
		case doubted && !r.doubted:
			s.hub.stats.Late++
		case r.doubted && 2*t.lacked < t.overdue: // It was only slow.
			r.peer.believedAt, r.doubted = 0, false
		}
		r.doubted = r.doubted || doubted
	}
}
