package streams

import (
	"errors"
	"io"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// filler is what probes send. Nothing writes to it.
var filler [uplink.MaxProbeBytes]byte

// Probe starts to send filler, unless the peer could not take it, has had some lately, or
// has no client in common with this node that needs it. The clients are those of Open.
func (l *Link) Probe(clients []Client) {
	if l.conn.Hello.Version < wire.V5 {
		return
	}
	largest := 0
	for _, ch := range l.channels {
		if ch != nil {
			largest = max(largest, clients[ch.index].Send.MessageBytes)
		}
	}
	if probe := l.conn.Path().Probe(largest); probe != nil {
		l.run(func() error { return unlessReset(l.writeProbe(probe)) })
	}
}

func (l *Link) writeProbe(probe *uplink.Probe) error {
	stream, err := l.conn.Open()
	if err != nil {
		return err
	}
	for next := (&wire.Header{Probe: true}).Append(nil); len(next) > 0; next = filler[:probe.Next(stream.Context().Done())] {
		if _, err := stream.Write(next); err != nil {
			return err
		}
	}
	stream.CancelWrite(0) // Filler that was lost is not worth sending again.
	return nil
}

// readProbe discards the peer's filler.
func (l *Link) readProbe(stream *transport.Stream) error {
	if l.conn.Hello.Version < wire.V5 || l.probed.Swap(true) {
		return wire.Violate(wire.Malformed, "a second probe stream, or one before wire version 5")
	}
	switch _, err := io.CopyN(io.Discard, stream, uplink.MaxProbeBytes+1); {
	case err == nil:
		return wire.Violate(wire.Oversized, "a probe is longer than 1 MiB")
	case errors.Is(err, io.EOF):
		return nil
	default:
		return unlessReset(err)
	}
}
