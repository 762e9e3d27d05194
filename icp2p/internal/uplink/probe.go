package uplink

import (
	"slices"
	"time"
)

// A probe sends filler on a new connection, until the gauge has settled and QUIC's
// congestion window has room for the connection's share of the link. A window in
// slow start grows while half of it is in use, so filler need not fill the link.
// It comes in bursts, between which the queue is empty.

const (
	// MaxProbeBytes bounds the filler on one connection. So do probeBodies of the largest
	// body that it can carry, since small ones gain little by it.
	MaxProbeBytes = 1 << 20
	probeBodies   = 4
	// A node has a budget of nodeProbeBytes, which comes back within probePeriod.
	// It probes a peer once in that period, and for probeTime at most.
	nodeProbeBytes = 4 << 20
	probePeriod    = time.Minute
	probeTime      = 3 * time.Second
	// probeShare is how full filler makes the link.
	probeShare = 0.6
	// probeBurst is longer than the pacer's, to stand out from jitter.
	probeBurst = 3 * burst / 2
)

// A prober shares out the bursts of filler. It is under the uplink's lock.
type prober struct {
	uplink  *Uplink
	waiting []*Probe
	due     bool          // a timer is set for the next burst
	next    time.Duration // which is not before this
	free    time.Duration // when probeShare of the link will have carried what was sent
	packets tally         // the node's last ones
	repaid  time.Duration // when the budget will be whole again
}

// A Probe is the filler for one connection.
type Probe struct {
	path  *Path
	began time.Duration
	left  int64
	given chan int
	tail  bool // what it was given is the end of a burst
}

// Probe returns a probe for bodies of up to so many bytes, on which the caller must call Next
// until that returns zero. It returns nil if those need none, or the peer has had one lately.
func (p *Path) Probe(bodyBytes int) *Probe {
	left := min(MaxProbeBytes, probeBodies*int64(bodyBytes))
	if p == nil || left < minPermitBytes {
		return nil
	}
	u := p.uplink
	u.mu.Lock()
	defer u.mu.Unlock()
	now := u.now()
	if now < p.probeAfter {
		return nil
	}
	p.probeAfter = now + probePeriod
	return &Probe{path: p, began: now, left: left, given: make(chan int, 1)}
}

// Next waits until filler is due, and returns its bytes. It returns zero when the
// probe is over, or ended is closed.
func (p *Probe) Next(ended <-chan struct{}) int {
	u := p.path.uplink
	u.mu.Lock()
	u.prober.waiting = append(u.prober.waiting, p)
	u.prober.schedule()
	u.mu.Unlock()
	select {
	case bytes := <-p.given:
		if p.tail {
			time.Sleep(tolerance)
		}
		return bytes
	case <-ended:
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.prober.waiting = slices.DeleteFunc(u.prober.waiting, func(other *Probe) bool { return other == p })
	return 0
}

// send counts a packet, of filler or of anything else.
func (r *prober) send(bytes int64, now time.Duration) {
	r.free = min(max(r.free, now)+timeFor(bytes, probeShare*r.uplink.gauge.hoped()), now+longestQueue)
}

// greet holds filler back for a handshake, since the link may be too thin for both.
func (r *prober) greet(now time.Duration) { r.free = now + longestQueue }

// resolve counts a packet that has arrived or is lost.
func (r *prober) resolve(bytes int64, arrived bool) {
	r.packets.add(bytes, arrived)
	if r.packets.arrived+r.packets.lost > nodeProbeBytes {
		r.packets = tally{r.packets.arrived / 2, r.packets.lost / 2}
	}
}

func (r *prober) schedule() {
	if !r.due && len(r.waiting) > 0 {
		r.due = true
		time.AfterFunc(max(r.next, r.free)-r.uplink.now(), r.give)
	}
}

// give ends the probes that are over, and divides a burst among the others.
func (r *prober) give() {
	u := r.uplink
	idle := u.pacer.idle()
	u.mu.Lock()
	defer u.mu.Unlock()
	now := u.now()
	r.repaid = max(r.repaid, now)
	budget := int64(nodeProbeBytes * (1 - float64(r.repaid-now)/float64(probePeriod)))
	r.waiting = slices.DeleteFunc(r.waiting, func(p *Probe) bool {
		// A policer drops what it does not carry, with no delay to show for it.
		over := r.packets.overflows() || min(budget, p.left) < minPermitBytes || now-p.began > probeTime || p.done()
		if over {
			p.tail = false
			p.given <- 0
		}
		return over
	})
	var given int64
	if idle && r.free <= now && len(r.waiting) > 0 {
		given = r.divide(min(budget, max(int64(u.gauge.hoped()*probeBurst.Seconds()), 2*minPermitBytes)))
	}
	r.repaid += timeFor(given, nodeProbeBytes/probePeriod.Seconds())
	if given > 0 || r.free <= now {
		r.next = now + burst
	}
	r.due = false
	r.schedule()
	u.publish()
}

// divide gives up to so many bytes to those who have waited longest, and returns
// how many they took.
func (r *prober) divide(bytes int64) (given int64) {
	each := max(bytes/int64(len(r.waiting)), minPermitBytes)
	tail := bytes >= 2*minPermitBytes && len(r.waiting) > 1
	r.waiting = slices.DeleteFunc(r.waiting, func(p *Probe) bool {
		// A full window would hold up the small messages.
		room := p.path.window - p.path.flight - minPermitBytes
		if p.path.delay > 2*burst { // The peer's downlink may be full.
			room = min(room, 3*minPermitBytes/2-p.path.flight)
		}
		part := min(each, room, p.left, bytes-given)
		if part < minPermitBytes {
			return false
		}
		p.tail, tail = tail, false
		given += part
		p.left -= part
		p.given <- int(part)
		return true
	})
	return given
}

// done reports whether more filler would change nothing.
func (p *Probe) done() bool {
	path, u := p.path, p.path.uplink
	if !u.gauge.settled {
		return false
	}
	flight := min(u.gauge.measured*path.base.first.rtt.Seconds(), nodeProbeBytes)
	return path.cutBack || float64(path.window) >= flight/float64(max(u.backlog.peers[Member], 1))
}
