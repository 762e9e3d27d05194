package icp2p

import (
	"context"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// batchBytes is the size from which a batch of updates takes no more. What is
// in a batch can no longer be aborted.
const batchBytes = 32 << 10

// writeUpdates sends whatever is due, as one write, and then looks again. It
// never waits for a batch to fill: batches grow only while QUIC is busy.
func (ch *channel) writeUpdates() error {
	stream, err := ch.link.Conn.OpenUniStreamSync(context.Background())
	if err != nil {
		return err
	}
	batch := (&wire.Header{Client: ch.client.index}).Append(nil)
	for {
		batch = ch.fill(batch)
		if len(batch) > 0 {
			if _, err := stream.Write(batch); err != nil {
				return err
			}
		}
		if len(batch) < batchBytes {
			if _, open := <-ch.wake; !open {
				return nil
			}
		}
		batch = batch[:0]
	}
}

// fill takes requests and updates by turns, so that neither starves the other.
func (ch *channel) fill(batch []byte) []byte {
	c := ch.client
	c.mu.Lock()
	defer c.mu.Unlock()
	var frame wire.Frame
	for more := !ch.closed; more && len(batch) < batchBytes; {
		if more = ch.session.NextWant(&frame); more {
			batch = frame.Append(batch)
		}
		if ch.feed.Next(&frame) {
			batch, more = frame.Append(batch), true
			c.updatesSent++
		}
	}
	return batch
}

// startLane sees that a lane has a goroutine. The caller holds the lock.
func (ch *channel) startLane(lane slots.Lane) {
	if !ch.sending[lane] {
		ch.sending[lane] = true
		ch.link.run(func() error { return ch.writeBodies(lane) })
	}
}

// laneBusy reports whether a lane has work. If not, its goroutine must end.
func (ch *channel) laneBusy(lane slots.Lane) bool {
	ch.client.mu.Lock()
	defer ch.client.mu.Unlock()
	ch.sending[lane] = !ch.closed && ch.feed.HasBody(lane)
	return ch.sending[lane]
}

// writeBodies sends a lane's bodies until it is empty.
//
// All streams have one priority, and QUIC serves them packet by packet in
// turn. An update thus waits for at most one packet of each lane, and no flood
// of updates starves a body, as it would one of a lower priority.
func (ch *channel) writeBodies(lane slots.Lane) error {
	c := ch.client
	for ch.laneBusy(lane) {
		// The body is chosen once there is a stream, so that waiting for
		// credit pins none.
		stream, err := ch.link.Conn.OpenUniStreamSync(context.Background())
		if err != nil {
			return err
		}
		reset := func() { stream.CancelWrite(0) }
		header := wire.Header{Client: c.index}
		var body []byte
		c.mu.Lock()
		ok := !ch.closed
		if ok {
			header.Advert, body, ok = ch.feed.NextBody(lane, reset)
		}
		if ok {
			c.updatesSent++
		}
		c.mu.Unlock()
		if !ok {
			reset()
			continue
		}
		if _, err = stream.Write(header.Append(nil)); err == nil {
			_, err = stream.Write(body)
		}
		_ = stream.Close() // fails only after a reset, and frees the stream even then
		if err := unlessReset(err); err != nil {
			return err
		}
	}
	return nil
}
