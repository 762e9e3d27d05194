package icp2p

import (
	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// readUpdates applies the peer's update stream until the connection ends.
func (ch *channel) readUpdates(stream *quic.ReceiveStream) error {
	if ch.reading.Swap(true) {
		return wire.Violate(wire.Malformed, "a second update stream for one client")
	}
	var ids []ID
	for reader := wire.NewReader(stream); ; {
		frames, err := reader.Next()
		if err != nil {
			return err
		}
		ids = ids[:0]
		for i := range frames {
			ids = append(ids, frames[i].ID())
		}
		if err := ch.apply(frames, ids); err != nil {
			return err
		}
	}
}

func (ch *channel) apply(frames []wire.Frame, ids []ID) error {
	c := ch.client
	c.mu.Lock()
	defer c.mu.Unlock()
	ch.session.Expect(frames, ids)
	c.outbox.Expect(ids)
	for i := 0; i < len(frames) && !ch.closed; i++ {
		f := &frames[i]
		if f.Kind == wire.Want {
			ch.feed.Want(f.Slot, f.Version)
			continue
		}
		c.updatesReceived++
		if err := ch.session.Apply(f, ids[i]); err != nil {
			return err
		}
	}
	return nil
}

// readBody reads the body on a stream, or cancels the stream if the client has
// no use or no room for it.
func (ch *channel) readBody(from *bodyStream, advert *wire.Frame) error {
	c, id := ch.client, advert.ID()
	cancel := func() { from.stream.CancelRead(0) }
	c.mu.Lock()
	c.updatesReceived++
	transfer, err := ch.session.BeginBody(advert, id, cancel)
	c.mu.Unlock()
	if transfer == nil {
		cancel()
		return err
	}
	body, err := wire.ReadBody(from, advert)
	c.mu.Lock()
	transfer.End(body, err == nil)
	c.mu.Unlock()
	return err
}
