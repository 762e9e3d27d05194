package relay

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// packetBytes is about what a full packet carries, and wireFactor what a byte of it
	// takes of the uplink, with headers and acknowledgements.
	packetBytes = 1400
	wireFactor  = 1.07
	// measureInterval separates two looks at the connections.
	measureInterval = 50 * time.Millisecond
	// hostTime is how long a busy host can hold up a packet, which no path shows beforehand.
	hostTime = 100 * time.Millisecond
	// loadTime is the time over which the load on the uplink is taken.
	loadTime = time.Second
	// leastSpare is the share of the uplink that counts as free under any load.
	leastSpare = 0.1
	// lossPackets is about the number of packets over which their loss is taken.
	lossPackets = 20_000
	// pardon is the time after which a relay that has failed is believed again.
	pardon = 10 * time.Second
)

// A Path is what QUIC knows of a connection.
type Path struct {
	// RTT is the round trip without queues, and Slow about the most that one takes now.
	RTT, Slow   Time
	WindowBytes int
	// Sent and Lost count packets.
	Sent, Lost uint64
	Answers    bool
}

// rate returns the bytes a second that the congestion window lets through.
func (p Path) rate() float64 {
	return float64(max(p.WindowBytes, packetBytes)) / max(p.RTT, time.Millisecond).Seconds()
}

// An offer is what a member can do as a relay.
type offer struct {
	rate   float64 // in bytes a second; zero at first
	freeAt Time    // when it will have sent what it has queued
}

// A standing is what a member knows of one peer.
type standing struct {
	path Path
	// It has said one of itself, and has been told one of this node.
	offer, told offer
	// doneAt is when it should have passed on the shards that this node has given it.
	doneAt Time
	// sendsUntil is until when it counts as a sender of large bodies.
	sendsUntil Time
	// lags is whether much more waits for it than for most.
	lags bool
	// Its last shard came at shardAt, of a body of that rank.
	shardAt, shardRank Time
	// believedAt is when it will be believed in full again.
	believedAt Time
}

func (s *standing) freeAt() Time { return max(s.offer.freeAt, s.doneAt) }

func (s *standing) belief(now Time) float64 {
	return 1 - max(0, s.believedAt-now).Seconds()/pardon.Seconds()
}

// A load is work for the uplink, in seconds, which fades within about loadTime.
type load struct {
	work float64
	at   Time
}

// add returns the share of the uplink that is free.
func (l *load) add(work float64, now Time) (free float64) {
	l.work, l.at = l.work*math.Exp((l.at-now).Seconds()/loadTime.Seconds())+work, now
	return max(leastSpare, 1-l.work/loadTime.Seconds())
}

// A meter is what a member knows of itself.
type meter struct {
	readAt, nextAt, watchUntil Time

	rate float64 // of the uplink, in payload bytes a second
	// These are the medians of the paths.
	rtt      Time
	pathRate float64
	// patience is how long a shard may be late before that means anything.
	patience Time

	sent, lost float64 // packets, lately
	// The load of the node's copies and other clients, of those with this client's own shards,
	// and of all with what it relays.
	others, own, all load
	bodyBytes        int64 // that those have been charged for
}

// watch has the meter read for a while, since a new connection is probed.
func (m *meter) watch(now Time) { m.nextAt, m.watchUntil = now, now+linger }

func (m *meter) loaded(now Time) bool { return m.others.add(0, now) < 1-leastSpare }

// loss errs on the high side while few losses have been seen.
func (m *meter) loss() float64 { return (m.lost + math.Sqrt(m.lost)) / max(m.sent, 1) }

// charge notes that a shard is leaving.
func (m *meter) charge(bytes int, own bool, now Time) {
	m.bodyBytes += int64(bytes)
	m.all.add(float64(bytes)/m.rate, now)
	if own {
		m.own.add(float64(bytes)/m.rate, now)
	}
}

// chargeOthers takes the node's running total, of which this client's shards are a part.
func (m *meter) chargeOthers(total int64, since, now Time) {
	work := float64(max(0, total-m.bodyBytes)) / m.rate * min(1, loadTime.Seconds()/(now-since+1).Seconds())
	m.bodyBytes = max(m.bodyBytes, total)
	for _, l := range []*load{&m.others, &m.own, &m.all} {
		l.add(work, now)
	}
}

// measure reads the uplink and the connections if that is due, and tells the peers of
// a change in how fast this node can relay. It reports whether one is likely soon.
func (h *Hub) measure(now Time) (watching bool) {
	m := &h.meter
	if now < m.nextAt {
		return now < m.watchUntil
	}
	m.nextAt, m.rate = now+measureInterval, h.Rate()/wireFactor
	if h.BodyBytes != nil {
		m.chargeOthers(h.BodyBytes(), m.readAt, now)
	}
	m.readAt = now
	if len(h.peers) == 0 {
		return false
	}
	rates, trips, slow := make([]float64, len(h.peers)), make([]Time, len(h.peers)), make([]Time, len(h.peers))
	for i, p := range h.peers {
		path := p.Path()
		// Parity helps neither with an outage nor with a full queue, which loses many at once.
		if sent := float64(path.Sent - p.path.Sent); path.Answers && p.path.Answers {
			m.sent, m.lost = m.sent+sent, m.lost+min(float64(path.Lost-min(path.Lost, p.path.Lost)), 1+sent/50)
		}
		p.path, rates[i], trips[i], slow[i] = path, path.rate(), path.RTT, max(path.RTT, path.Slow)
	}
	if m.sent > lossPackets {
		m.sent, m.lost = m.sent/2, math.Floor(m.lost/2)
	}
	m.rtt, m.pathRate, m.patience = median(trips), median(rates), max(median(slow), hostTime)
	if len(h.peers) >= minRelays {
		h.makeOffers(now)
	}
	return now < m.watchUntil
}

// makeOffers tells the peers that would otherwise be far wrong. It goes by medians, which are
// those of an honest peer.
func (h *Hub) makeOffers(now Time) {
	m := &h.meter
	var light, heavy []int
	queued := make([]int, len(h.peers))
	for i, p := range h.peers {
		ahead, all := p.queuedBytes(now)
		queued[i] = all
		if p.path.Answers {
			light, heavy = append(light, ahead), append(heavy, all)
		}
	}
	if light == nil {
		return
	}
	rate := min(m.rate*m.others.add(0, now), float64(len(h.peers))*m.pathRate)
	waitFor := func(queues []int) Time { return seconds(float64(len(queues)*median(queues)) / rate) }
	lightWait, heavyWait := waitFor(light), waitFor(heavy)
	for i, p := range h.peers {
		p.lags = seconds(float64(len(heavy)*queued[i])/rate) > heavyWait+2*m.patience
		wait := lightWait
		if h.heavy(&p.served, now) {
			wait = heavyWait
		}
		if math.Abs(rate-p.told.rate) > leastSpare*p.told.rate || (now+wait-max(now, p.told.freeAt)).Abs() > m.patience+wait/3 {
			p.told = offer{rate, now + wait}
			p.tell(wire.Frame{Kind: wire.Spare, Size: int(min(math.Ceil(rate/1024), wire.MaxSlots)), Slot: uint32(wait.Milliseconds())})
		}
	}
}

// Lossy reports whether packets have been lost lately.
func (h *Hub) Lossy() bool { return h.meter.lost > 0 }

// median sorts its argument.
func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}
