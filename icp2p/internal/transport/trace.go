package transport

import (
	"context"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// A trace shows one connection's packets to all who follow them. It is a qlog
// trace, since quic-go says nowhere else what was sent and acknowledged.
type trace struct {
	guard   *guard
	health  *health.Monitor
	path    *uplink.Path
	attempt *attempt // nil if the peer dialled

	toldOfTwin atomic.Bool
	peer       atomic.Pointer[peer] // nil until the connection is a link
}

// newTrace is the connections' quic.Config.Tracer.
func (t *Transport) newTrace(ctx context.Context, _ bool, _ quic.ConnectionID) qlogwriter.Trace {
	a, _ := ctx.Value(attemptKey{}).(*attempt)
	return &trace{guard: t.newGuard(ctx), health: health.NewMonitor(), path: t.config.Uplink.NewPath(), attempt: a}
}

func traceOf(conn *quic.Conn) *trace { return conn.QlogTrace().(*trace) }

// Path returns the link as the uplink sees it, or nil if there is no uplink.
func (l *Link) Path() *uplink.Path { return traceOf(l.Conn).path }

func (t *trace) AddProducer() qlogwriter.Recorder { return t }
func (*trace) SupportsSchemas(string) bool        { return false }
func (*trace) Close() error                       { return nil }

func (t *trace) RecordEvent(event qlogwriter.Event) {
	t.guard.record(event)
	switch e := event.(type) {
	case qlog.PacketSent:
		if e.Header.PacketType == qlog.PacketType1RTT {
			t.health.PacketSent(e.Header.PacketNumber, e.Raw.Length, e.Frames)
			t.path.Sent(e.Header.PacketNumber, e.Raw.Length, e.Frames)
		} else {
			t.handshakePacketSent(&e)
		}
	case qlog.PacketReceived:
		if e.Header.PacketType == qlog.PacketType1RTT {
			t.packetReceived(e.Frames)
		} else if t.attempt != nil {
			t.attempt.packetReceived(e.Header.PacketType, e.Frames)
		}
	case qlog.StartedConnection:
		t.path.Started(e.Remote)
	case qlog.MetricsUpdated:
		t.path.Measured(e.LatestRTT)
		t.path.Filled(e.CongestionWindow, e.BytesInFlight)
	case qlog.CongestionStateUpdated:
		t.path.Congestion(e.State)
	case qlog.PTOCountUpdated:
		t.health.Probed(e.PTOCount)
	}
}

func (t *trace) handshakePacketSent(e *qlog.PacketSent) {
	t.path.Greeted(e.Raw.Length)
	if t.attempt != nil {
		t.attempt.packetSent(e.Header.PacketNumber)
	}
}

func (t *trace) packetReceived(frames []qlog.Frame) {
	t.health.PacketReceived(frames)
	for _, f := range frames {
		switch frame := f.Frame.(type) {
		case *qlog.AckFrame:
			t.path.Acknowledged(frame)
		case *qlog.ResetStreamFrame:
			if frame.ErrorCode == resetForTwin {
				t.toldOfTwin.Store(true)
				if p := t.peer.Load(); p != nil {
					p.nudge()
				}
			}
		}
	}
}
