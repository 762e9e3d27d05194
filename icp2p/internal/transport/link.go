package transport

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Why a connection was closed. The peer sees the code and a sentence.
const (
	codeShutdown quic.ApplicationErrorCode = iota
	codeSuperseded
	codeRefused
	codeTwin
)

// A Link is an authenticated connection on which hellos have been exchanged.
type Link struct {
	Peer  broadcast.Key
	Conn  *quic.Conn
	Hello wire.Hello // the peer's
	// Follower says that this node feeds the peer.
	Follower bool

	useful   bool // some client can run on it
	since    time.Time
	served   chan struct{} // closed when Config.Serve has returned
	hopeless atomic.Bool   // its trouble has lasted too long
	// doubted is set while the peer may yet turn this node away as a twin, as it
	// did before with doubt.
	doubted atomic.Bool
	doubt   error
	// contested says that the link before this one has been pinged, outlived
	// that it answered, and ousts that it is a twin's and has to go all the same.
	contested, outlived, ousts bool
}

// Refuse closes the connection because of err, which the peer gets to see.
func (l *Link) Refuse(err error) { hangUp(l.Conn, codeRefused, err.Error()) }

// Answers reports whether the link works, as far as is known at this instant.
func (l *Link) Answers() bool { return open(l.Conn) && l.trouble() == nil }

func (l *Link) trouble() error { return traceOf(l.Conn).health.Err() }

func (l *Link) from() netip.AddrPort { return address.Of(l.Conn.RemoteAddr()) }

func (l *Link) rtt() time.Duration { return l.Conn.ConnectionStats().SmoothedRTT }

// minRTT is the round trip without the queues that the link itself has filled.
func (l *Link) minRTT() time.Duration { return l.Conn.ConnectionStats().MinRTT }

// A greeting is a connection that waits for its hello, or for the link before it.
type greeting struct {
	conn  *quic.Conn
	since time.Time
}

func (g greeting) waiting() bool { return open(g.conn) }

func (g *greeting) forgetIfClosed() {
	if !g.waiting() {
		*g = greeting{}
	}
}

// moving is false for one that was probably caught by an outage, and whose
// probes have backed off.
func (g greeting) moving() bool {
	return g.waiting() && time.Since(g.since) < dial.StepTime(g.conn.ConnectionStats().SmoothedRTT)
}

func open(conn *quic.Conn) bool { return conn != nil && conn.Context().Err() == nil }

func hangUp(conn *quic.Conn, code quic.ApplicationErrorCode, reason string) {
	guardOf(conn)                         // ends a stall, for which closing would wait
	_ = conn.CloseWithError(code, reason) // always nil
}

// superseded reports whether err only says that another connection won.
func superseded(err error) bool {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	return ok && closed.ErrorCode == codeSuperseded
}
