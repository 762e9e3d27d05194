package transport

import (
	"errors"
	"time"
)

// What can be wrong with a connection that is still open.
var (
	errSilent = errors.New("the peer has fallen silent")
	errDeaf   = errors.New("the peer sends, but acknowledges nothing: the path to it drops all packets, or the large ones")
	errNarrow = errors.New("the path to the peer drops large packets and carries small ones: its MTU has shrunk")
)

// A finding is what check makes of a connection.
type finding struct {
	stalled bool // acknowledgements are overdue, if not yet for long enough
	trouble error
	lasted  time.Duration
}

func (p *pulse) check(now time.Time, rtt time.Duration) finding {
	p.mu.Lock()
	defer p.mu.Unlock()
	var unacked, unheard time.Duration
	if p.owed() {
		unacked, unheard = now.Sub(p.unacked), now.Sub(p.unheard)
	}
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
	p.path.Succeed(before.path)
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
