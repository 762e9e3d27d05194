package calls

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Conn is the calls on one connection. It is safe for concurrent use.
type Conn struct {
	service *Service
	peer    broadcast.Key
	limits  wire.CallLimits
	places  chan struct{} // the peer's
	shared  chan struct{} // what a follower shares with all others; nil for a member
	free    chan uint8    // numbers for this end's calls
	wake    chan struct{} // for Next
	closed  chan struct{}
	reading atomic.Bool

	mu      sync.Mutex
	asked   []*question // by number
	serving []*task     // by number
	queue   []*sending  // at most one for each of those
}

// Connect returns the calls of a new connection to a peer with these limits.
func (s *Service) Connect(peer broadcast.Key, theirs wire.CallLimits) *Conn {
	return s.connect(peer, s.limits, theirs)
}

// ConnectFollower is Connect for a follower, which has been given limits of its own.
func (s *Service) ConnectFollower(peer broadcast.Key, ours, theirs wire.CallLimits) *Conn {
	c := s.connect(peer, ours, theirs)
	c.shared = s.followers
	return c
}

func (s *Service) connect(peer broadcast.Key, ours, theirs wire.CallLimits) *Conn {
	limits := ours.Shared(theirs)
	c := &Conn{
		service: s, peer: peer, limits: limits, places: s.placesOf(peer, ours.Open),
		free: make(chan uint8, limits.Open), wake: make(chan struct{}, 1), closed: make(chan struct{}),
		asked: make([]*question, limits.Open), serving: make([]*task, limits.Open),
	}
	for number := range limits.Open {
		c.free <- uint8(number)
	}
	return c
}

// Open reports whether c has yet to be closed.
func (c *Conn) Open() bool {
	select {
	case <-c.closed:
		return false
	default:
		return true
	}
}

// Close ends the calls in both directions, and waits for no handler. Call it
// once. c may be nil.
func (c *Conn) Close() {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.closed)
	for _, t := range c.serving {
		if t != nil {
			t.cancel()
		}
	}
	for _, s := range c.queue {
		s.done()
	}
	c.queue, c.serving = nil, nil
}

// A sending is the frames that one call has yet to send.
type sending struct {
	kind   wire.CallKind
	number uint8
	rest   []byte
	begun  bool
	done   func() // once the last has been taken, or never will be
}

// send queues s. The caller holds the lock.
func (c *Conn) send(s *sending) {
	if !c.Open() {
		s.done()
		return
	}
	c.queue = append(c.queue, s)
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// unqueue takes s back, and reports whether it was there.
func (c *Conn) unqueue(s *sending) bool {
	i := slices.Index(c.queue, s)
	if i >= 0 {
		c.queue = slices.Delete(c.queue, i, i+1)
	}
	return i >= 0
}

// Next waits for something to send, and appends about so many bytes of it to
// batch. The calls alternate piece by piece. It reports whether c is still open.
func (c *Conn) Next(batch []byte, enough int) ([]byte, bool) {
	for start := len(batch); ; {
		batch = c.fill(batch, start+enough)
		if len(batch) > start {
			return batch, true
		}
		select {
		case <-c.wake:
		case <-c.closed:
			return batch, false
		}
	}
}

func (c *Conn) fill(batch []byte, enough int) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.queue) > 0 && len(batch) < enough {
		s := c.queue[0]
		c.unqueue(s)
		frame := wire.CallFrame{Kind: s.kind, Number: s.number, Bytes: s.rest[:min(len(s.rest), wire.PieceBytes)]}
		batch, s.rest, s.begun = frame.Append(batch), s.rest[len(frame.Bytes):], true
		if frame.Last() {
			s.rest = nil
			s.done()
		} else {
			c.queue = append(c.queue, s)
		}
	}
	return batch
}

// Read applies the peer's call stream until that fails or breaks the protocol.
// It never waits for a handler or a caller. c may be nil.
func (c *Conn) Read(stream io.Reader) error {
	if c == nil || c.reading.Swap(true) {
		return wire.Violate(wire.Malformed, "a second call stream for one client, or one where an end takes no requests")
	}
	for r := bufio.NewReader(stream); ; {
		frame, err := wire.ReadCallFrame(r)
		if err == nil {
			err = c.apply(&frame)
		}
		if err != nil {
			return err
		}
	}
}

func (c *Conn) apply(f *wire.CallFrame) error {
	if int(f.Number) >= c.limits.Open {
		return wire.Violate(wire.BadSlot, fmt.Sprintf("request %d, where %d may be open", f.Number, c.limits.Open))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.Open():
		return nil
	case f.Kind == wire.Request:
		return c.requested(f)
	case f.Kind == wire.Cancel:
		c.cancelled(f.Number)
		return nil
	default:
		return c.answered(f)
	}
}

// A gathering is a request or an answer on its way in.
type gathering struct {
	pieces [][]byte
	size   int
}

func (g *gathering) add(f *wire.CallFrame, what string, limit int) error {
	g.size += len(f.Bytes)
	if g.size > limit {
		return wire.Violate(wire.Oversized, fmt.Sprintf("%s of more than %d bytes", what, limit))
	}
	g.pieces = append(g.pieces, f.Bytes)
	return nil
}

func (g *gathering) join() []byte {
	defer func() { g.pieces = nil }()
	return bytes.Join(g.pieces, nil)
}
