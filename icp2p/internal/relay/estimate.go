package relay

import (
	"math"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Shards cost a few percent more bytes than copies, and more CPU time. So copies must take
// leastGain times as long, and a little more. While most members send large bodies, the cost
// falls on uplinks and processors that are all in use, and it takes crowdGain.
const leastGain, crowdGain = 1.1, 4

// margin returns how many shards to send beyond those that a group needs, so that no receiver
// waits for a lost packet to be sent again. That is the number which two trips are likely to
// hit, with three standard deviations, and those behind them on their streams. But it is no
// more than the uplinks can spare.
func (h *Hub) margin(need int, l wire.Layout, now Time) int {
	m := &h.meter
	hit := float64(need) * 2 * m.loss() * (1 + float64(l.ShardBytes)/packetBytes)
	behind := min(float64(need*l.Groups)/float64(len(h.peers)), m.pathRate*m.rtt.Seconds()/float64(l.ShardBytes)) / wire.ParcelStreams
	return min(int(min(math.Round((hit+3*math.Sqrt(hit))*(1+behind)), float64(need)*(m.all.add(0, now)-leastSpare)/2)), l.Parity)
}

// shardBytes returns the size of a body's shards, which fill whole packets. Each one
// costs a header, and a relay's first one delays it for as long as that takes to reach all
// peers. This size makes the sum of the two least.
func (h *Hub) shardBytes(size int, now Time) int {
	// A packet that is not quite full costs as much again, and load makes both dearer.
	cost := 2 * float64(wire.ShardHeaderBytes) / math.Sqrt(h.meter.all.add(0, now))
	packets := max(1, math.Round(math.Sqrt(cost*float64(size)/float64(len(h.peers)))/packetBytes))
	bytes := (int(packets)*packetBytes - wire.ShardHeaderBytes) / wire.ShardStepBytes * wire.ShardStepBytes
	return min(max(bytes, wire.LeastShardBytes(size)), wire.MaxShardBytes)
}

// estimate returns the plan for a body that some of the peers need, without its advert and
// its roots, and whether that is worth its cost.
func (h *Hub) estimate(size int, pushed bool, needs func(*Peer) bool, now Time) (plan wire.Plan, pays bool) {
	if size < MinBodyBytes || len(h.peers) < minRelays {
		return plan, false
	}
	h.measure(now)
	l := wire.LayoutOf(size, h.shardBytes(size, now))
	needing := func(shards int) []route {
		routes := make([]route, len(h.peers))
		for i, p := range h.peers {
			routes[i].peer = p
			if needs(p) && p.path.Answers {
				routes[i].need = shards
			}
		}
		return routes
	}
	margin := h.margin(l.Data, l, now)
	coded := h.newDivision(needing(l.Groups*(l.Data+margin)), l.ShardBytes+wire.ShardHeaderBytes, pushed, now)
	coded.relay()
	copies := h.newDivision(needing(l.Groups*l.Data), l.ShardBytes, pushed, now).takes
	if margin > 0 {
		copies += 2 * coded.longest // Some copy will wait for a lost packet.
	}
	// The receivers' deadline follows from this, so no single slow peer may lengthen it.
	usual := float64(size) / min(h.meter.rate/float64(len(h.peers)), h.meter.pathRate)
	plan = wire.Plan{Push: pushed, Copies: seconds(usual).Truncate(TickInterval), ShardBytes: l.ShardBytes}
	// Between neighbours the rate that has been measured is often that of the hosts.
	saving := TickInterval
	if h.meter.rtt < TickInterval {
		saving = 2 * hostTime
	}
	return plan, h.gain(now)*coded.takes+saving.Seconds() < copies
}

// SendsLarge notes that the peer has begun to send a body of at least MinBodyBytes.
func (p *Peer) SendsLarge(now Time) { p.sendsUntil = now + linger/2 }

func (h *Hub) gain(now Time) float64 {
	senders := 0
	for _, p := range h.peers {
		if now < p.sendsUntil {
			senders++
		}
	}
	if 2*senders > len(h.peers) {
		return crowdGain
	}
	return leastGain
}
