// Package uplink treats a node's connections as what they are: users of one link.
//
// QUIC paces each connection by itself. Fifty of them that start together overrun
// the queue before the uplink, and a vote then waits behind a block or is lost
// with it. An [Uplink] lets bodies through only as fast as the link carries them,
// so its queue stays short for the small messages of the highest [Rank], which do
// not wait here. docs/design.md#pacing has the reasoning.
//
//	pacer.go    gives permits to send, in bursts
//	ranks.go    says whose is next
//	window.go   does the same for the room in one connection
//	peers.go    says whose packets measure the link
//	path.go     times the packets of one connection
//	base.go     remembers its shortest round trips
//	gauge.go    raises the rate when bursts leave sooner than it predicts
//	backlog.go  lowers it when a queue grows
//	probe.go    gives the gauge something to time on a new connection
package uplink

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Unlimited is the highest rate, in bytes a second.
	Unlimited = 1e12
	// headerBytes is what a packet costs beyond QUIC: Ethernet, IPv4 and UDP.
	// IPv6 adds ipv6Bytes.
	headerBytes = 14 + 20 + 8
	ipv6Bytes   = 20
	// packetBytes is what every full packet has room for.
	packetBytes = 1150
)

// An Uplink is safe for concurrent use.
type Uplink struct {
	start      time.Time
	rate, pace atomic.Int64 // in bytes a second
	settled    atomic.Bool  // the gauge is
	sent       atomic.Int64 // bytes that the pacer has yet to count
	// The pacer has held permits back between these two times.
	busySince, busyUntil atomic.Int64
	woke                 atomic.Bool // the pacer has begun a burst

	pacer pacer

	mu      sync.Mutex // for what follows, and for the paths
	gauge   gauge
	backlog backlog
	prober  prober
}

// New returns an uplink of at most so many bytes a second, which it assumes until
// it measures less. With zero it assumes nothing.
func New(bytesPerSecond int64) *Uplink {
	u := &Uplink{start: time.Now(), gauge: newGauge(float64(bytesPerSecond))}
	u.pacer.uplink, u.prober.uplink = u, u
	u.publish()
	return u
}

func (u *Uplink) now() time.Duration { return time.Since(u.start) }

// Rate returns the best estimate of what the link carries, in bytes a second with
// their headers. It is never zero, and takes no lock.
func (u *Uplink) Rate() float64 { return float64(u.rate.Load()) }

// Pace returns the rate to which bodies are held. That is less than Rate while a
// queue drains, and never zero.
func (u *Uplink) Pace() int64 { return u.pace.Load() }

// send counts a packet, and returns its train so far.
func (u *Uplink) send(bytes int64, now time.Duration, elicits bool) train {
	u.sent.Add(bytes)
	u.backlog.count += bytes
	if elicits {
		u.prober.send(bytes, now)
	}
	return u.gauge.send(bytes, now, u.woke.Swap(false))
}

func (u *Uplink) publish() {
	rate := u.gauge.rate()
	u.rate.Store(int64(rate))
	u.settled.Store(u.gauge.settled)
	u.pace.Store(max(int64(rate*u.backlog.share()), 1))
}

// timeFor returns how long so many bytes take at a rate.
func timeFor(bytes int64, rate float64) time.Duration {
	return time.Duration(min(float64(bytes)/rate, time.Hour.Seconds()) * float64(time.Second))
}
