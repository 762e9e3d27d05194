package streams

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Calls returns the calls of a client, by its index in this node's hello, or else
// why the peer cannot be asked.
func (l *Link) Calls(client int) (*calls.Conn, error) {
	switch i := slices.IndexFunc(l.channels, func(ch *channel) bool { return ch != nil && ch.index == client }); {
	case i < 0 && l.Mismatch == nil:
		return nil, fmt.Errorf("%w: the follower does not run this client", calls.ErrUnhandled)
	case i < 0:
		return nil, fmt.Errorf("%w: %w", calls.ErrUnhandled, l.Mismatch)
	case l.conn.Hello.Version < wire.V4:
		return nil, fmt.Errorf("%w: the peer speaks wire version %d, and they need %d", calls.ErrUnhandled, l.conn.Hello.Version, wire.V4)
	case l.channels[i].calls == nil && (l.conn.Follower || l.Feeder()):
		return nil, fmt.Errorf("%w: a follower needs Requests, and its feeder Requests.Followers", calls.ErrUnhandled)
	case l.channels[i].calls == nil:
		return nil, fmt.Errorf("%w: the peer's client has no Requests", calls.ErrUnhandled)
	default:
		return l.channels[i].calls, nil
	}
}

// writeCalls sends requests and answers. They have a stream and a lock of their
// own, and wait for the uplink like bodies, so no update waits for them.
func (ch *channel) writeCalls() error {
	stream, err := ch.link.conn.Open()
	flow, batch := ch.share.bodies, (&wire.Header{Client: ch.index, Calls: true}).Append(nil)
	for ; err == nil; batch = batch[:0] {
		var open bool
		batch, open = ch.calls.Next(batch, flow.PermitBytes(batchBytes))
		if !open {
			return nil
		}
		err = ch.share.send(stream, flow, batch)
	}
	return err
}
