package transport

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
)

// What can be wrong with a connection that is still open.
var (
	errSilent = errors.New("the peer has fallen silent")
	errDeaf   = errors.New("the peer sends, but acknowledges nothing: the path to it drops all packets, or the large ones")
	errNarrow = errors.New("the path to the peer drops large packets and carries small ones: its MTU has shrunk")
)

// A pulse follows one connection's packets, to tell whether they get through.
// It is a qlog trace, since quic-go says nowhere else what was acknowledged.
type pulse struct {
	guard      *guard // sees the same events
	dial       *dial  // nil if the peer dialled
	toldOfTwin atomic.Bool

	mu sync.Mutex
	// The last packet sent, the last that asks for an acknowledgement, and the
	// highest that got one.
	sent, asked, acked qlog.PacketNumber
	hole               blackHole
	stumbles           stumbles

	// check sets these, and packets clear them. No packet reads the clock.
	unacked, unheard time.Time
	trouble          error
	troubledSince    time.Time
}

func newPulse(ctx context.Context, _ bool, _ quic.ConnectionID) qlogwriter.Trace {
	d, _ := ctx.Value(dialKey{}).(*dial)
	return &pulse{dial: d, sent: -1, asked: -1, acked: -1}
}

func pulseOf(conn *quic.Conn) *pulse { return conn.QlogTrace().(*pulse) }

func (p *pulse) AddProducer() qlogwriter.Recorder { return p }
func (*pulse) SupportsSchemas(string) bool        { return false }
func (*pulse) Close() error                       { return nil }

func (p *pulse) RecordEvent(event qlogwriter.Event) {
	p.guard.record(event)
	switch e := event.(type) {
	case qlog.PacketSent:
		if e.Header.PacketType == qlog.PacketType1RTT {
			p.packetSent(e.Header.PacketNumber, e.Raw.Length, e.Frames)
		}
	case qlog.PacketReceived:
		if e.Header.PacketType == qlog.PacketType1RTT {
			p.packetReceived(e.Frames)
		} else if p.dial != nil {
			p.dial.hear()
		}
	case qlog.MetricsUpdated:
		if p.dial != nil && e.LatestRTT > 0 {
			p.dial.rtt.Store(int64(e.LatestRTT))
		}
	case qlog.PTOCountUpdated:
		p.probed(e.PTOCount)
	}
}

// probed is told how often in a row QUIC has tired of waiting and sent probes,
// and gets a zero when one is answered.
func (p *pulse) probed(times uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hole.round++; times == 0 {
		p.stumbles.add()
	}
}

func (p *pulse) packetSent(number qlog.PacketNumber, size int, frames []qlog.Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sent = number; asksForAck(size, frames) {
		p.asked = number
		p.hole.sent(number, size)
	}
}

// asksForAck leaves out the probes for a larger MTU or another path, which may
// well be lost, and are not sent again.
func asksForAck(size int, frames []qlog.Frame) bool {
	for _, f := range frames {
		switch f.Frame.(type) {
		case *qlog.AckFrame, *qlog.PathChallengeFrame, *qlog.PathResponseFrame:
		case *qlog.PingFrame:
			if size <= firstPacketBytes {
				return true
			}
		default:
			return true
		}
	}
	return false
}

func (p *pulse) packetReceived(frames []qlog.Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unheard = time.Time{}
	for _, f := range frames {
		switch frame := f.Frame.(type) {
		case *qlog.AckFrame:
			p.acknowledged(frame)
		case *qlog.ResetStreamFrame:
			if frame.ErrorCode == resetForTwin {
				p.toldOfTwin.Store(true)
			}
		}
	}
}

// acknowledged is all that ends trouble. After any other packet, what this end
// has lost still waits for a probe, which an outage has put off for seconds.
func (p *pulse) acknowledged(ack *qlog.AckFrame) {
	p.hole.acknowledged(ack)
	if largest := ack.LargestAcked(); largest > p.acked {
		p.acked, p.unacked = largest, time.Time{}
		if !p.hole.found() {
			p.trouble = nil
		}
	}
}

// A finding is what check makes of a connection.
type finding struct {
	stalled bool // acknowledgements are overdue, if not yet for long enough
	trouble error
	lasted  time.Duration
}

func (p *pulse) check(now time.Time, rtt time.Duration) finding {
	p.mu.Lock()
	defer p.mu.Unlock()
	owed := p.asked > p.acked
	unacked, unheard := stopwatch(&p.unacked, owed, now), stopwatch(&p.unheard, owed, now)
	overdue := max(minSilence, 3*rtt)
	patience := overdue
	if p.stumbles.frequent(now) {
		patience *= lossyFactor
	}
	switch {
	case unheard >= patience:
		p.trouble = errSilent
	case p.hole.found():
		p.trouble = errNarrow
	case unacked >= max(patience, deafFactor*overdue):
		p.trouble = errDeaf
	}
	return finding{unacked >= overdue, p.trouble, stopwatch(&p.troubledSince, p.trouble != nil, now)}
}

// stumbles are the last times that a path came back after losing all packets.
type stumbles [lossyStumbles]time.Time

func (s *stumbles) add() {
	copy(s[:], s[1:])
	s[len(s)-1] = time.Now()
}

func (s *stumbles) frequent(now time.Time) bool { return now.Sub(s[0]) < lossyWindow }

// succeed carries on from the connection before, whose end is a stumble too.
func (p *pulse) succeed(before *pulse) {
	before.mu.Lock()
	stumbles := before.stumbles
	before.mu.Unlock()
	stumbles.add()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stumbles = stumbles
}

// stopwatch returns for how long it has been called with running set.
func stopwatch(start *time.Time, running bool, now time.Time) time.Duration {
	if !running {
		*start = time.Time{}
		return 0
	}
	if start.IsZero() {
		*start = now
	}
	return now.Sub(*start)
}

// err returns the trouble that check has found, unless it has ended since.
func (p *pulse) err() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.trouble
}

// numbers returns the last packet sent, and the highest acknowledged.
func (p *pulse) numbers() (sent, acked qlog.PacketNumber) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sent, p.acked
}
