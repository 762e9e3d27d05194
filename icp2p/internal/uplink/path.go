package uplink

import (
	"time"

	"github.com/quic-go/quic-go/qlog"
)

const (
	// maxUnacked bounds the packets that a path remembers.
	maxUnacked = 1 << 13
	// A packet is lost once one that was sent reordering later has arrived.
	reordering = 2 * burst
)

// A Path tells an Uplink about the packets of one connection. A nil Path does nothing.
type Path struct {
	uplink  *Uplink
	greeted bool // the handshake has been timed; only for the connection's goroutine
	role    Role
	header  int // the bytes that a packet costs beyond QUIC

	first   qlog.PacketNumber // of unacked[0]
	unacked []packet          // from the oldest that may still arrive
	flight  int64             // their bytes
	own     train             // its bytes in the last train, beyond those that are surely ahead
	base    base
	delay   time.Duration // of the last packet that was timed
	place   place

	window     int64 // of QUIC's congestion control
	cutBack    bool  // it has left slow start
	probeAfter time.Duration

	shared        Window
	lastEliciting qlog.PacketNumber
}

type packet struct {
	bytes        int64 // zero if it has arrived or is lost, or QUIC skipped the number
	sent         time.Duration
	train        train
	count, round int64
	rested       bool // the pacer had given no permit for a while
}

// NewPath returns the path of a new connection, or nil if u is nil.
func (u *Uplink) NewPath() *Path {
	if u == nil {
		return nil
	}
	return &Path{uplink: u, header: headerBytes}
}

// Succeed takes over from the last connection to the same peer when that was probed,
// and its shortest round trip. A full queue can be why that one was replaced, and a
// path that has known nothing else would seem to be on time in it.
func (p *Path) Succeed(old *Path) {
	if p == nil {
		return
	}
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	for _, t := range [...]trip{old.base.first, old.base.second, old.base.light} {
		p.base.trips.add(t)
	}
	p.base.began = p.uplink.now()
	p.probeAfter = old.probeAfter
}

// Started takes the peer's address, before any packet.
func (p *Path) Started(remote qlog.PathEndpointInfo) {
	if p != nil && remote.IPv6.Addr().Unmap().Is6() {
		p.header = headerBytes + ipv6Bytes
	}
}

// Sent takes a packet of the application's number space.
func (p *Path) Sent(number qlog.PacketNumber, size int, frames []qlog.Frame) {
	if p == nil {
		return
	}
	u, bytes := p.uplink, int64(size+p.header)
	u.mu.Lock()
	defer u.mu.Unlock()
	now, elicits := u.now(), elicits(frames)
	train := u.send(bytes, now, elicits)
	if p.own.start != train.start || p.own.ahead != train.ahead {
		p.own = train
		p.own.bytes = 0
	}
	p.own.bytes += bytes
	train.ahead += p.own.bytes
	round := u.backlog.send(&p.place, bytes, elicits && u.backlog.peers.counts(p.role))
	if elicits {
		p.lastEliciting = number
	}
	if len(p.unacked) == 0 || number-p.first >= maxUnacked {
		p.first, p.unacked, p.flight = number, p.unacked[:0], 0
	}
	for p.first+qlog.PacketNumber(len(p.unacked)) < number {
		p.unacked = append(p.unacked, packet{})
	}
	rested := now > time.Duration(u.busyUntil.Load())+2*burst
	p.unacked = append(p.unacked, packet{bytes, now, train, u.backlog.count, round, rested})
	p.flight += bytes
}

// Greeted takes a packet of the handshake, which is counted but not timed.
func (p *Path) Greeted(size int) {
	if p == nil {
		return
	}
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	now := p.uplink.now()
	p.uplink.send(int64(size+p.header), now, true)
	p.uplink.prober.greet(now)
}

// elicits reports whether the peer will acknowledge a packet soon.
func elicits(frames []qlog.Frame) bool {
	if len(frames) != 1 {
		return true
	}
	_, onlyAck := frames[0].Frame.(*qlog.AckFrame)
	return !onlyAck
}

// Measured takes QUIC's latest round trip, or zero. Only the handshake's is needed,
// since it is not timed here.
func (p *Path) Measured(rtt time.Duration) {
	if p == nil || rtt == 0 || p.greeted {
		return
	}
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	now := p.uplink.now()
	p.base.add(trip{rtt, packetBytes, now - rtt - slack}, now, false)
	p.greeted = true
}

// Window returns the connection's congestion window, as its ranks share it.
func (p *Path) Window() *Window { return &p.shared }

// Filled takes QUIC's congestion window and its bytes in flight, each zero if it has
// not changed.
func (p *Path) Filled(window, flight int) {
	if p == nil {
		return
	}
	p.shared.measure(window, flight)
	if window == 0 {
		return
	}
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	p.window = int64(window)
}

// Congestion takes a change in the state of QUIC's congestion control.
func (p *Path) Congestion(state qlog.CongestionState) {
	if p == nil || state == qlog.CongestionStateApplicationLimited {
		return
	}
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	p.cutBack = state != qlog.CongestionStateSlowStart
}

// Acknowledged takes an acknowledgement.
func (p *Path) Acknowledged(frame *qlog.AckFrame) {
	if p == nil {
		return
	}
	u := p.uplink
	u.mu.Lock()
	defer u.mu.Unlock()
	if frame.LargestAcked() >= p.lastEliciting {
		p.shared.drain()
	}
	index := frame.LargestAcked() - p.first
	if index < 0 || index >= qlog.PacketNumber(len(p.unacked)) || p.unacked[index].bytes == 0 {
		return
	}
	last, resolved, counts := p.unacked[index], 0, u.backlog.peers.counts(p.role)
	for i := range p.unacked[:index+1] {
		sent := &p.unacked[i]
		if sent.bytes > 0 {
			acked := frame.AcksPacket(p.first + qlog.PacketNumber(i))
			if !acked && last.sent-sent.sent < reordering {
				continue
			}
			if counts {
				u.backlog.late.packets.add(sent.bytes, acked)
				u.prober.resolve(sent.bytes, acked)
			}
			p.flight -= sent.bytes
			sent.bytes = 0
		}
		if resolved == i {
			resolved++
		}
	}
	if rest := p.unacked[resolved:]; len(rest) <= resolved {
		p.unacked = p.unacked[:copy(p.unacked, rest)] // saves an allocation
	} else {
		p.unacked = rest
	}
	p.first += qlog.PacketNumber(resolved)
	p.time(last, frame.DelayTime, counts)
	u.publish()
}

// time takes a packet whose acknowledgement the peer says it has held for so long. A
// path that does not count can only raise a rate that has yet to settle.
func (p *Path) time(sent packet, held time.Duration, counts bool) {
	u := p.uplink
	now := u.now()
	rtt := max(now-sent.sent-max(held, 0), 0)
	before := p.base.trips
	p.base.add(trip{rtt, sent.train.bytes, sent.sent}, now, sent.rested)
	if !counts && u.gauge.settled {
		return
	}
	// The whole round trip needs no base, and is short enough in one building.
	u.gauge.raise(float64(sent.train.ahead) / (now - sent.train.start + tolerance).Seconds())
	if before.second.ahead == 0 || rtt < before.first.rtt-tolerance {
		return // Its delay is unknown.
	}
	delay, into := max(rtt-before.first.rtt, 0), sent.sent-sent.train.start
	p.delay = delay
	excess := delay - max(timeFor(sent.train.bytes, u.gauge.rate())-into, 0)
	if counts {
		rate := u.backlog.pass(&p.place, sent.round, passage{sent.sent, delay, excess, sent.count})
		if rate > 0 {
			u.gauge.lower(rate, sent.sent)
		}
	}
	if sent.sent <= time.Duration(u.busyUntil.Load()) {
		u.gauge.spare(sent.sent, excess, time.Duration(u.busySince.Load()))
	}
	if float64(sent.train.ahead) < nearly*float64(sent.train.bytes) || delay > timeFor(sent.train.ahead, u.gauge.measured)+lateBy {
		return // Its place in the queue is unknown, or it has waited elsewhere.
	}
	// The true base may lie as far below the shortest trip as the next lies above.
	// It lies below any trip by the time that its own train took.
	for _, other := range [...]trip{before.first, before.light} {
		bytes, sure := sent.train.ahead-other.ahead, into+max(before.second.rtt, other.rtt)-before.first.rtt+tolerance
		rate := float64(bytes) / (sure + delay).Seconds()
		// A proof that may be far too low counts only if it is news. It would otherwise
		// settle the gauge where it is.
		exact := counts && sure+delay >= shortestProof
		if other.ahead > 0 && timeFor(bytes, u.gauge.measured) > sure && (exact || nearly*rate > u.gauge.measured) {
			u.gauge.prove(proof{sent.train.start, rate})
		}
	}
}
