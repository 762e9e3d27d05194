package tc

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
)

// A model decides which packets pass and when they arrive. It has no clock:
// times are durations from an origin of the caller's choice.
type model struct {
	// paths is never changed, and lacks the paths that need no shaping.
	paths map[netip.AddrPort]*pathModel

	mu     sync.Mutex
	uplink bottleneck
	random *rand.Rand
}

type pathModel struct {
	Path
	link bottleneck
}

func newModel(shape Shape) *model {
	m := &model{
		paths:  make(map[netip.AddrPort]*pathModel, len(shape.Paths)),
		uplink: newBottleneck(shape.Rate, shape.longestDelay()),
		random: rand.New(rand.NewPCG(shape.Seed, 0)),
	}
	for peer, path := range shape.Paths {
		if path != (Path{}) || shape.Rate != 0 {
			m.paths[canonical(peer)] = &pathModel{path, newBottleneck(path.Rate, path.Delay)}
		}
	}
	return m
}

// admit copies into p those of w's datagrams that pass, and sets when p is due.
// Only the last datagram of a batch can be short, so what remains is a batch.
func (m *model) admit(w write, p *parcel, now time.Duration) (drops Drops) {
	path := m.paths[w.to]
	if m.uplink.unlimited() && path.link.unlimited() && path.Loss == 0 && path.Jitter == 0 {
		p.data = append(p.data, w.data...)
		p.due = now + path.Delay
		return drops
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	rest := w.data
	for range w.packets() {
		datagram := rest
		if w.segment > 0 {
			datagram = rest[:min(w.segment, len(rest))]
		}
		rest = rest[len(datagram):]

		sent, ok := m.uplink.pass(now, len(datagram))
		if ok {
			sent, ok = path.link.pass(sent, len(datagram))
		}
		switch {
		case !ok:
			drops.Congested++
		case path.Loss > 0 && m.random.Float64() < path.Loss:
			drops.Lost++
		default:
			p.data = append(p.data, datagram...)
			p.due = sent
		}
	}
	p.due += max(0, path.Delay-path.Jitter+time.Duration(m.random.Int64N(2*int64(path.Jitter)+1)))
	return drops
}

// A bottleneck is a link of fixed rate behind a queue that drops at its tail.
type bottleneck struct {
	nanosPerByte float64
	// longestWait is the time that a full queue takes to drain.
	longestWait time.Duration
	busyUntil   time.Duration
}

func newBottleneck(rate int64, delay time.Duration) bottleneck {
	if rate == 0 {
		return bottleneck{}
	}
	b := bottleneck{nanosPerByte: 8e9 / float64(rate)}
	b.longestWait = time.Duration(b.nanosPerByte * float64(queueBytes(rate, delay)))
	return b
}

func (b *bottleneck) unlimited() bool { return b.nanosPerByte == 0 }

// pass returns when the last bit of a datagram has left, or false if the
// queue was full at its arrival.
func (b *bottleneck) pass(arrival time.Duration, payloadBytes int) (time.Duration, bool) {
	if b.unlimited() {
		return arrival, true
	}
	if b.busyUntil-arrival > b.longestWait {
		return 0, false
	}
	b.busyUntil = max(b.busyUntil, arrival) + time.Duration(b.nanosPerByte*float64(payloadBytes+headerBytes))
	return b.busyUntil, true
}
