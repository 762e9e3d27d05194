package uplink

import (
	"slices"
	"testing"
	"time"

	"github.com/quic-go/quic-go/qlog"

	"github.com/slotcast/slotcast/internal/virtual"
)

func ackOf(smallest, largest qlog.PacketNumber, held time.Duration) *qlog.AckFrame {
	return &qlog.AckFrame{AckRanges: []qlog.AckRange{{Smallest: smallest, Largest: largest}}, DelayTime: held}
}

func TestPathRemembersBoundedPackets(t *testing.T) {
	p := New(0).NewPath()
	const last = 6 * maxUnacked
	for number := qlog.PacketNumber(0); number <= last; number += 2 {
		p.Sent(number, packetBytes, nil)
		if len(p.unacked) > maxUnacked {
			t.Fatalf("it remembers %d packets", len(p.unacked))
		}
	}
	p.Acknowledged(ackOf(0, 1<<60, 0))
	p.Acknowledged(ackOf(0, last, time.Hour))
	if len(p.unacked) != 0 || p.flight != 0 {
		t.Errorf("%d packets and %d bytes are left", len(p.unacked), p.flight)
	}
}

// delayOf returns how late the path finds the last of some packets that take a round trip of rtt.
func delayOf(p *Path, packets int, rtt time.Duration) time.Duration {
	for range packets {
		number := p.first
		p.Sent(number, packetBytes, nil)
		time.Sleep(rtt)
		p.Acknowledged(ackOf(number, number, 0))
	}
	return p.delay
}

// carry sends packets of the given sizes at once, through an empty queue before a link of
// the given rate, and has each acknowledged.
func carry(p *Path, rate float64, sizes ...int) {
	first := p.first
	for i, size := range sizes {
		p.Sent(first+qlog.PacketNumber(i), size, nil)
	}
	time.Sleep(100 * time.Millisecond)
	for i, size := range sizes {
		time.Sleep(timeFor(int64(size+headerBytes), rate))
		p.Acknowledged(ackOf(first, first+qlog.PacketNumber(i), 0))
	}
}

// QUIC's probes for the MTU are lone packets. They all prove the same rate, which is too low.
func TestOnlyLongBurstsSettleTheRate(t *testing.T) {
	for _, rate := range []float64{2.5e6, 6.25e6, 25e6} {
		for _, packets := range []int{1, 3} {
			virtual.Test(t, func(t *testing.T) {
				u := New(0)
				p := u.NewPath()
				for range 2 * keptProofs {
					carry(p, rate, 30)
					carry(p, rate, slices.Repeat([]int{1400}, packets)...)
				}
				if found := u.Rate() / rate; u.settled.Load() || found < 0.2 {
					t.Errorf("%d packets at %g B/s: found %.2f of that, settled %v", packets, rate, found, u.settled.Load())
				}
				for range keptProofs {
					carry(p, rate, slices.Repeat([]int{1400}, int(rate*burst.Seconds()/1400))...)
				}
				if found := u.Rate() / rate; !u.settled.Load() || !agree(found, 1) {
					t.Errorf("bursts at %g B/s: found %.2f of that, settled %v", rate, found, u.settled.Load())
				}
			})
		}
	}
}

func TestShortestRoundTripOutlivesAConnectionButAges(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		const short, long = 100 * time.Millisecond, 190 * time.Millisecond
		u := New(0)
		old, p := u.NewPath(), u.NewPath()
		delayOf(old, 2, short)
		p.Succeed(old)
		if got := delayOf(p, 2, long); got != long-short {
			t.Errorf("at first the delay is %v, want %v", got, long-short)
		}
		if got := delayOf(p, int(2*baseLife/long), long); got != 0 {
			t.Errorf("in the end the delay is %v", got)
		}
	})
}
