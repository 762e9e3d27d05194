package meter

import (
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

// A SendStream is a stream of this end. Its writes wait while the connection has as
// much in flight as it may, so that what this end sends never gets a peer closed.
type SendStream struct {
	*quic.SendStream
	meter    *Meter
	deadline atomic.Pointer[time.Time]
	moved    chan struct{} // the deadline has
}

// Opened takes over a stream of this end, before anything is written to it.
func (m *Meter) Opened(stream *quic.SendStream) *SendStream {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.out.open[stream.StreamID()] = 0
	return &SendStream{SendStream: stream, meter: m, moved: make(chan struct{}, 1)}
}

// Write is that of [quic.SendStream].
func (s *SendStream) Write(p []byte) (int, error) { return s.WriteWithLimit(p, nil) }

// WriteWithLimit is that of [quic.SendStream].
func (s *SendStream) WriteWithLimit(p []byte, limiter func(int) int) (int, error) {
	if room := s.meter.room(); room != nil {
		s.waitFor(room)
	}
	return s.SendStream.WriteWithLimit(p, limiter)
}

// SetWriteDeadline is that of [quic.SendStream].
func (s *SendStream) SetWriteDeadline(t time.Time) error {
	err := s.SendStream.SetWriteDeadline(t)
	s.deadline.Store(&t)
	select {
	case s.moved <- struct{}{}:
	default:
	}
	return err
}

// waitFor also returns once a write would fail.
func (s *SendStream) waitFor(room <-chan struct{}) {
	for {
		var expired <-chan time.Time
		if deadline := s.deadline.Load(); deadline != nil && !deadline.IsZero() {
			expired = time.After(time.Until(*deadline))
		}
		select {
		case <-s.moved:
			continue
		case <-room:
		case <-expired:
		case <-s.Context().Done():
		}
		return
	}
}

// room returns what to wait for before a write, or nil.
func (m *Meter) room() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.out.room == nil && m.out.full() {
		m.out.room = make(chan struct{})
	}
	return m.out.room
}
