package relay

import (
	"cmp"
	"math"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// divide queues the shards that the receivers lack, in place of those that have not left. It
// returns the time that they should take.
func (s *spread) divide(now Time) Time {
	h, l := s.hub, s.layout
	h.measure(now)
	s.stale, s.forRelays = false, 0
	var routes []route
	var lacks [][]int // by route and group
	for r := range s.each {
		r.toRelay, r.direct = nil, nil
		lack, need := make([]int, l.Groups), 0
		// One that does not answer reports what it lacks when it is back.
		for g := 0; g < l.Groups && r.needs && r.peer.path.Answers; g++ {
			lack[g] = s.lack(r, g)
			lack[g] += h.margin(lack[g], l, now)
			need += lack[g]
		}
		routes, lacks = append(routes, route{peer: r.peer, need: need}), append(lacks, lack)
	}
	if routes == nil {
		return 0
	}
	d := h.newDivision(routes, l.ShardBytes+wire.ShardHeaderBytes, s.plan.Push || now > s.began, now)
	for i := range routes {
		r := s.receiverOf(routes[i].peer)
		r.fanOut = seconds(routes[i].fanOut)
		if r.failed {
			routes[i].fanOut = math.Inf(1)
		}
	}
	d.relay()
	queued := s.queue(routes, lacks)
	s.directAt = now + seconds(float64(d.relayed)*d.shard)
	if s.leftAt == 0 {
		s.leftAt, s.ahead = now+seconds(max(d.takes-d.longest, float64(queued)*d.shard)), len(routes)+int(d.longest/d.shard)
	}
	s.ahead = min(s.ahead, s.forRelays)
	return seconds(d.takes)
}

// lack returns how many shards of a group r needs, beyond those that count.
func (s *spread) lack(r *receiver, group int) int {
	lack := s.layout.Data
	for i := group; i < len(s.handed) && lack > 0; i += s.layout.Groups {
		if s.counts(r, i) {
			lack--
		}
	}
	return lack
}

// queue picks the shards for a division, uses up lacks, and returns how many it has queued.
func (s *spread) queue(routes []route, lacks [][]int) (queued int) {
	groups := s.layout.Groups
	lackedBy, most := make([]int, len(s.handed)), make([]int, groups)
	order := make([]int, len(s.handed))
	for i := range order {
		order[i] = i
		for j, route := range routes {
			if lack := lacks[j][i%groups]; lack > 0 && !s.counts(s.receiverOf(route.peer), i) {
				lackedBy[i], most[i%groups] = lackedBy[i]+1, max(most[i%groups], lack)
			}
		}
	}
	// Those that no relay has had go first, since an overdue one may yet arrive.
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(lackedBy[b], lackedBy[a]), cmp.Compare(s.handed[a].due, s.handed[b].due))
	})
	candidates := make([][]int, groups)
	for _, i := range order {
		candidates[i%groups] = append(candidates[i%groups], i)
	}
	var relayed []int
	for _, route := range routes {
		r := s.receiverOf(route.peer)
		for range route.relayed {
			if g := slices.Index(most, slices.Max(most)); len(candidates[g]) > 0 {
				r.toRelay, relayed = append(r.toRelay, int32(candidates[g][0])), append(relayed, candidates[g][0])
				candidates[g], most[g] = candidates[g][1:], most[g]-1
			}
		}
	}
	s.forRelays, order = len(relayed), slices.Concat(relayed, slices.Concat(candidates...))
	for j, route := range routes {
		r, lack := s.receiverOf(route.peer), lacks[j]
		for place, i := range order {
			if lack[i%groups] > 0 && !s.counts(r, i) {
				lack[i%groups]--
				if place >= len(relayed) {
					r.direct = append(r.direct, int32(i))
				}
			}
		}
		queued += len(r.toRelay) + len(r.direct)
		r.peer.Parcels()
	}
	return queued
}

// ready reports whether there is a parcel for r.
func (s *spread) ready(r *receiver, now Time) bool {
	return r != nil && (r.plans > 0 || len(r.toRelay) > 0 || r.asked && len(r.direct) > 0 && (s.forRelays == 0 || now >= s.directAt))
}

// next returns that parcel.
func (s *spread) next(r *receiver, now Time) wire.Parcel {
	h, p := s.hub, r.peer
	if r.plans > 0 {
		r.plans--
		p.Feed.Announced(&s.plan.Advert)
		return wire.Parcel{Plan: s.plan}
	}
	var i int32
	forward := len(r.toRelay) > 0
	if forward {
		i, r.toRelay = r.toRelay[0], r.toRelay[1:]
		p.doneAt = max(p.freeAt(), now+p.path.RTT/2) + r.fanOut
		// That allows for a queue that grows, and for a longer trip or an Ask.
		s.handed[i] = handover{r, p.doneAt + (p.doneAt-now)/2 + h.meter.patience}
		s.forRelays, s.ahead = s.forRelays-1, s.ahead-1
		if s.forRelays == 0 {
			s.wakeDirect()
		}
	} else {
		i, r.direct = r.direct[0], r.direct[1:]
	}
	r.has.set(int(i))
	s.usedAt = now
	h.meter.charge(s.layout.ShardBytes+wire.ShardHeaderBytes, true, now)
	shard := s.coded.Shard(int(i))
	shard.Forward = forward
	return wire.Parcel{Shard: shard}
}
