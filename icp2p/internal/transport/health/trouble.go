package health

import (
	"errors"
	"time"
)

// What can be wrong with a connection that is still open.
var (
	errSilent = errors.New("the peer has fallen silent")
	errDeaf   = errors.New("the peer sends, but acknowledges nothing: the path to it drops all packets, or the large ones")
	ErrNarrow = errors.New("the path to the peer drops large packets and carries small ones: its MTU has shrunk")
)

// A finding is what check makes of a connection.
type finding struct {
	stalled  bool // acknowledgements are overdue, if not yet for long enough
	troubled bool
	giveUp   bool // the trouble has lasted too long
}

func (m *Monitor) check(now time.Time, rtt time.Duration) finding {
	m.mu.Lock()
	defer m.mu.Unlock()
	var unacked, unheard time.Duration
	if m.owed() {
		unacked, unheard = now.Sub(m.unacked), now.Sub(m.unheard)
	}
	overdue := max(MinSilence, 3*rtt)
	patience := overdue
	if m.recoveries.frequent(now) {
		patience *= lossyFactor
	}
	switch {
	case unheard >= patience:
		m.trouble = errSilent
	case m.hole.found():
		m.trouble = ErrNarrow
	case unacked >= max(patience, deafFactor*overdue):
		m.trouble = errDeaf
	}
	lasted := stopwatch(&m.troubledSince, m.trouble != nil, now)
	return finding{unacked >= overdue, m.trouble != nil, lasted >= min(max(minTrouble, troubleRoundTrips*rtt), maxTrouble)}
}

// recoveries are the last times that a path came back after losing all packets.
type recoveries [lossyRecoveries]time.Time

func (r *recoveries) add() {
	copy(r[:], r[1:])
	r[len(r)-1] = time.Now()
}

func (r *recoveries) frequent(now time.Time) bool { return now.Sub(r[0]) < lossyWindow }

// Succeed carries on from the connection before. To replace that is a recovery too.
func (m *Monitor) Succeed(before *Monitor) {
	before.mu.Lock()
	recoveries := before.recoveries
	before.mu.Unlock()
	recoveries.add()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.recoveries = recoveries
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

// Err returns the trouble that a check has found, unless it has ended since.
func (m *Monitor) Err() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.trouble
}
