package relay

import (
	"cmp"
	"math"
)

// A route is one peer in a division. Its times are in seconds from now.
type route struct {
	peer *Peer
	// need is how many shards it lacks, and relayed how many it is to pass on.
	need, relayed int

	delay float64 // one way
	path  float64 // what a shard takes of the connection
	// As a relay it can begin at free, and takes fanOut to send a shard to all who need it.
	free, fanOut float64
}

// lead returns the time from the start until the peer has passed on so many shards,
// if the sender's uplink serves it first.
func (r *route) lead(shards int) float64 {
	n := float64(shards)
	return max(r.free+n*r.fanOut, r.delay+n*r.path+r.fanOut)
}

// A division says how many shards go through each relay. Each receiver gets the rest
// of what it needs from the sender.
type division struct {
	routes []route
	// shard is what one takes of the sender's uplink. A direct one counts for more while
	// that is loaded, since it delays what comes after it.
	shard, direct float64
	// longest is the delay to the farthest receiver, which stands for that from any relay
	// too. No direct shard leaves before start.
	longest, start float64

	relayed int
	takes   float64
}

// newDivision returns one without relays, for peers that need so many shards of a size.
// Unless those are pushed, they have yet to be asked for.
func (h *Hub) newDivision(routes []route, shardBytes int, pushed bool, now Time) *division {
	m, bytes := &h.meter, float64(shardBytes)
	d := &division{routes: routes, shard: bytes / m.rate}
	d.direct = d.shard / m.own.add(0, now)
	var needy int
	spares := []float64{m.rate}
	for _, r := range routes {
		spares = append(spares, cmp.Or(r.peer.offer.rate, m.rate))
		if r.need > 0 {
			needy, d.longest = needy+1, max(d.longest, r.peer.path.RTT.Seconds()/2)
		}
	}
	if !pushed {
		d.start = 2 * d.longest
	}
	// A relay that is faster than the sender and most others is not needed, so boasting
	// wins no larger share.
	most := max(m.rate, median(spares))
	for i := range routes {
		r, p := &routes[i], routes[i].peer
		r.delay, r.path = p.path.RTT.Seconds()/2, bytes/p.path.rate()
		r.free, r.fanOut = max(r.delay, d.start, (p.freeAt()-now).Seconds()), math.Inf(1)
		if p.path.Answers {
			r.fanOut = float64(max(1, needy-min(1, r.need))) * bytes / (min(cmp.Or(p.offer.rate, m.rate), most) * p.belief(now))
		}
	}
	d.takes = d.directTime(0)
	return d
}

// directTime returns when the direct shards have arrived if so many are relayed.
func (d *division) directTime(relayed int) (latest float64) {
	direct := 0
	for i := range d.routes {
		r := &d.routes[i]
		if rest := r.need - relayed; rest > 0 {
			direct, latest = direct+rest, max(latest, max(d.start, float64(r.relayed)*r.path)+float64(rest)*r.path+r.delay)
		}
	}
	if direct == 0 {
		return 0
	}
	return max(latest, max(d.start, float64(relayed)*d.shard)+float64(direct)*d.direct+d.longest)
}

// relay hands shards to relays, each to the one that is soonest done with it, and keeps as
// many as make the end earliest. They leave in the opposite order, so each new one goes
// ahead of the others and delays them all.
func (d *division) relay() {
	var order []*route
	for passedOn := 0.0; ; {
		next, lead := &d.routes[0], math.Inf(1)
		for i := range d.routes {
			if r := &d.routes[i]; r.lead(r.relayed+1) < lead {
				next, lead = r, r.lead(r.relayed+1)
			}
		}
		passedOn = max(passedOn, lead) + d.shard
		if passedOn+d.longest >= d.takes {
			break
		}
		next.relayed++
		order = append(order, next)
		if takes := max(passedOn+d.longest, d.directTime(len(order))); takes < d.takes {
			d.relayed, d.takes = len(order), takes
		}
	}
	for _, r := range order[d.relayed:] {
		r.relayed--
	}
}
