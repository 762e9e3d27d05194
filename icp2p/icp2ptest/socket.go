package icp2ptest

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/slotcast/slotcast/tc"
)

// A socket is one process's use of its host's conn. It keeps all of that conn's
// ways to read and write, so that quic-go batches as it does on a real socket.
type socket struct {
	*tc.Conn
	sent *meter
	// muted sockets send and receive nothing, and give no error.
	muted atomic.Bool

	// mu keeps a closed socket from touching the next process's deadline.
	mu     sync.Mutex
	closed atomic.Bool
}

func (s *socket) mute() { s.muted.Store(true) }

// Close leaves the host's conn open.
func (s *socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed.Swap(true) {
		return nil
	}
	return s.Conn.SetReadDeadline(time.Now())
}

func (s *socket) SetDeadline(t time.Time) error { return s.SetReadDeadline(t) }

func (s *socket) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed.Load() {
		return net.ErrClosed
	}
	return s.Conn.SetReadDeadline(t)
}

func (s *socket) WriteTo(b []byte, addr net.Addr) (int, error) {
	udp, _ := addr.(*net.UDPAddr)
	n, _, err := s.WriteMsgUDP(b, nil, udp)
	return n, err
}

func (s *socket) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	switch {
	case s.closed.Load():
		return 0, 0, net.ErrClosed
	case s.muted.Load():
		return len(b), len(oob), nil
	}
	if n, oobn, err = s.Conn.WriteMsgUDP(b, oob, addr); err == nil {
		s.sent.add(addr.AddrPort(), n)
	}
	return n, oobn, err
}

// read repeats a read for as long as the socket is muted.
func (s *socket) read(once func() error) error {
	for !s.closed.Load() {
		if err := once(); !s.closed.Load() && (err != nil || !s.muted.Load()) {
			return err
		}
	}
	return net.ErrClosed
}

func (s *socket) ReadFrom(b []byte) (n int, addr net.Addr, err error) {
	err = s.read(func() (err error) {
		n, addr, err = s.Conn.ReadFrom(b)
		return err
	})
	return n, addr, err
}

func (s *socket) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	err = s.read(func() (err error) {
		n, oobn, flags, addr, err = s.Conn.ReadMsgUDP(b, oob)
		return err
	})
	return n, oobn, flags, addr, err
}

func (s *socket) ReadBatch(messages []ipv4.Message, flags int) (n int, err error) {
	err = s.read(func() (err error) {
		n, err = s.Conn.ReadBatch(messages, flags)
		return err
	})
	return n, err
}
