package meter

import (
	"sync/atomic"

	"github.com/quic-go/quic-go"
)

// A Stream is a peer's stream whose meter learns what is read. Its methods are
// those of [quic.ReceiveStream]. Once it is over it lets go of that, so that
// whoever keeps a Stream pins no data.
type Stream struct {
	meter   *Meter
	backlog *backlog
	quic    atomic.Pointer[quic.ReceiveStream]
	err     error // what ended it; set before quic is cleared
}

// Accepted takes over a stream. Call it for each, in the order of their arrival.
// Its reader is charged for until it calls Release.
func (m *Meter) Accepted(stream *quic.ReceiveStream) *Stream {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := &Stream{meter: m, backlog: m.in.find(stream.StreamID())}
	m.in.accepted = stream.StreamID()
	m.in.held += readerBytes
	s.quic.Store(stream)
	return s
}

// Release says that the goroutine which reads the stream has ended. That may be long
// after the stream has, whose credit lets the peer start another.
func (s *Stream) Release() {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	s.meter.in.held -= readerBytes
}

// Read gives up on the stream at its first error.
func (s *Stream) Read(p []byte) (int, error) {
	stream := s.quic.Load()
	if stream == nil {
		return 0, s.err
	}
	n, err := stream.Read(p)
	if err != nil {
		s.drop(err)
	} else {
		s.advance(n)
	}
	return n, err
}

// Peek reads without consuming.
func (s *Stream) Peek(p []byte) (int, error) {
	if stream := s.quic.Load(); stream != nil {
		return stream.Peek(p)
	}
	return 0, s.err
}

// CancelRead asks the peer to stop. It may be called while another call waits.
func (s *Stream) CancelRead(code quic.StreamErrorCode) {
	if stream := s.quic.Load(); stream != nil {
		stream.CancelRead(code)
		s.drop(&quic.StreamError{StreamID: stream.StreamID(), ErrorCode: code})
	}
}

func (s *Stream) advance(bytes int) {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	if b := s.backlog; b != nil {
		b.read += int64(bytes)
		s.meter.in.refund(b)
	}
}

func (s *Stream) drop(err error) {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	if b := s.backlog; b != nil {
		b.dropped, b.frames = true, nil
		s.meter.in.refund(b)
		s.backlog, s.err = nil, err
		s.quic.Store(nil)
	}
}
