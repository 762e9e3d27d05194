package tc

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"
)

// A probe is a kind, the number of a measurement and a send time. Neither kind
// has QUIC's fixed bit, so a stray probe is ignored by the socket's next user.
const (
	probeRequest = 1
	probeReply   = 2
	probeBytes   = 1 + 8 + 8

	// probeInterval spaces the probes, so that one hiccup spoils few samples.
	probeInterval = 10 * time.Millisecond
)

// A Prober measures round trips to other Probers, and answers theirs.
type Prober struct {
	conn    net.PacketConn
	origin  time.Time
	reading sync.WaitGroup

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]chan time.Duration
}

// NewProber reads from conn until Close. Nothing else may read it meanwhile.
func NewProber(conn net.PacketConn) *Prober {
	p := &Prober{conn: conn, origin: time.Now(), waiting: map[uint64]chan time.Duration{}}
	p.reading.Go(p.read)
	return p
}

// RoundTrip returns the median of so many round trips to peer. It keeps
// probing, through loss, until it has them or ctx ends.
func (p *Prober) RoundTrip(ctx context.Context, peer netip.AddrPort, samples int) (time.Duration, error) {
	if samples < 1 {
		return 0, fmt.Errorf("a round trip takes at least 1 sample, not %d", samples)
	}
	replies := make(chan time.Duration, samples)
	number := p.await(replies)
	defer p.forget(number)

	tick := time.NewTicker(probeInterval)
	defer tick.Stop()
	var times []time.Duration
	for len(times) < samples {
		select {
		case <-ctx.Done():
			return 0, fmt.Errorf("%v answered %d of the %d probes needed: %w", peer, len(times), samples, context.Cause(ctx))
		case rtt := <-replies:
			times = append(times, rtt)
		case <-tick.C:
			probe := binary.BigEndian.AppendUint64([]byte{probeRequest}, number)
			probe = binary.BigEndian.AppendUint64(probe, uint64(time.Since(p.origin)))
			if _, err := p.conn.WriteTo(probe, net.UDPAddrFromAddrPort(peer)); err != nil {
				return 0, fmt.Errorf("probing %v: %w", peer, err)
			}
		}
	}
	slices.Sort(times)
	return times[len(times)/2], nil
}

// Close stops answering and leaves the socket open for another user.
func (p *Prober) Close() error {
	err := p.conn.SetReadDeadline(time.Now())
	if err == nil || errors.Is(err, net.ErrClosed) {
		p.reading.Wait()
		err = p.conn.SetReadDeadline(time.Time{})
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (p *Prober) await(replies chan time.Duration) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.last++
	p.waiting[p.last] = replies
	return p.last
}

func (p *Prober) forget(number uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.waiting, number)
}

func (p *Prober) read() {
	buffer := make([]byte, probeBytes+1)
	for {
		n, from, err := p.conn.ReadFrom(buffer)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, net.ErrClosed):
			return
		case err != nil, n != probeBytes:
		case buffer[0] == probeRequest:
			buffer[0] = probeReply
			_, _ = p.conn.WriteTo(buffer[:n], from) // The asker repeats a lost probe.
		case buffer[0] == probeReply:
			rtt := time.Since(p.origin) - time.Duration(binary.BigEndian.Uint64(buffer[9:]))
			p.mu.Lock()
			select {
			case p.waiting[binary.BigEndian.Uint64(buffer[1:])] <- rtt:
			default:
			}
			p.mu.Unlock()
		}
	}
}
