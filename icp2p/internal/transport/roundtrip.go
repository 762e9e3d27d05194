package transport

import (
	"time"

	"github.com/quic-go/quic-go/qlog"
)

// A roundTripTimer measures the round trips of a dial. quic-go does not if it has
// sent the packet again meanwhile, which on a slow link it always has. Only the
// connection's goroutine uses it.
type roundTripTimer struct {
	sent     map[qlog.PacketNumber]time.Time
	lastSent time.Time
}

func (r *roundTripTimer) packetSent(number qlog.PacketNumber) {
	if r.sent == nil {
		r.sent = map[qlog.PacketNumber]time.Time{}
	}
	r.lastSent = time.Now()
	if len(r.sent) < maxTimedPackets {
		r.sent[number] = r.lastSent
	}
}

// roundTrip returns the one that a received packet shows, or zero.
func (r *roundTripTimer) roundTrip(kind qlog.PacketType, frames []qlog.Frame) (rtt time.Duration) {
	if kind == qlog.PacketTypeRetry { // which does not say what it answers
		rtt = time.Since(r.lastSent)
	}
	for _, f := range frames {
		if ack, ok := f.Frame.(*qlog.AckFrame); ok && !r.sent[ack.LargestAcked()].IsZero() {
			rtt = time.Since(r.sent[ack.LargestAcked()])
		}
	}
	return rtt
}
