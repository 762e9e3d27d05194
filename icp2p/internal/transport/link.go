package transport

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Why a connection was closed. The peer sees the code and a sentence.
const (
	codeShutdown quic.ApplicationErrorCode = iota
	codeSuperseded
	codeRefused
)

// A Link is an authenticated connection on which hellos have been exchanged.
type Link struct {
	Peer  broadcast.Key
	Conn  *quic.Conn
	Hello wire.Hello // the peer's

	since  time.Time
	served chan struct{} // closed when Config.Serve has returned

	// silentAt is nil unless the peer has stopped answering. Only watch writes
	// it and the rest.
	silentAt   atomic.Pointer[roundTrips]
	heard      uint64
	sentByThen uint64
	unanswered time.Time
}

// roundTrips change when the peer acknowledges something. Only that ends a
// silence: after any other packet, what this end has lost still waits for a
// probe, which an outage has put off for seconds.
type roundTrips struct{ latest, smoothed, deviation time.Duration }

func roundTripsOf(stats quic.ConnectionStats) roundTrips {
	return roundTrips{stats.LatestRTT, stats.SmoothedRTT, stats.MeanDeviation}
}

// Refuse closes the connection because of err, which the peer gets to see.
func (l *Link) Refuse(err error) { hangUp(l.Conn, codeRefused, err.Error()) }

// watch reports whether the link has just fallen silent.
func (l *Link) watch(now time.Time) bool {
	stats := l.Conn.ConnectionStats()
	if silentAt := l.silentAt.Load(); silentAt != nil && *silentAt == roundTripsOf(stats) {
		return false
	}
	l.silentAt.Store(nil)
	switch {
	case stats.PacketsReceived != l.heard:
		l.heard, l.sentByThen, l.unanswered = stats.PacketsReceived, stats.PacketsSent, time.Time{}
	case stats.PacketsSent-l.sentByThen < 2: // one may be a bare acknowledgement
	case l.unanswered.IsZero():
		l.unanswered = now
	case now.Sub(l.unanswered) >= max(minSilence, 3*stats.SmoothedRTT):
		l.silentAt.Store(new(roundTripsOf(stats)))
		return true
	}
	return false
}

// answers reports whether the link works, as far as is known at this instant.
func (l *Link) answers() bool {
	silentAt := l.silentAt.Load()
	return l.Conn.Context().Err() == nil && (silentAt == nil || *silentAt != roundTripsOf(l.Conn.ConnectionStats()))
}

func hangUp(conn *quic.Conn, code quic.ApplicationErrorCode, reason string) {
	_ = conn.CloseWithError(code, reason) // always nil
}

// superseded reports whether err only says that another connection won.
func superseded(err error) bool {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	return ok && closed.ErrorCode == codeSuperseded
}
