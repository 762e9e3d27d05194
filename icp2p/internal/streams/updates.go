package streams

import (
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// batchBytes is the size from which a batch of updates takes no more. What is
// in a batch can no longer be aborted.
const batchBytes = 32 << 10

// writeUpdates sends whatever is due, as one write, and then looks again. It
// never waits for a batch to fill: batches grow only while QUIC is busy.
func (ch *channel) writeUpdates() error {
	stream, err := ch.link.conn.Open()
	if err != nil {
		return err
	}
	header := (&wire.Header{Client: ch.index}).Append(nil)
	if ch.share.highest() {
		return ch.writeAtOnce(stream, header)
	}
	return ch.writePaced(stream, header)
}

// fill appends the updates that are due to a batch, until that has enough bytes. The
// caller holds the engine's lock.
func (ch *channel) fill(batch []byte, enough int) []byte {
	var frame wire.Frame
	for len(batch) < enough && ch.conn.NextUpdate(&frame) {
		batch = frame.Append(batch)
	}
	return batch
}

// writePaced is for the lower ranks, whose every batch waits for the uplink. One with
// something that the peer has brought about is paid for with its bodies' share.
func (ch *channel) writePaced(stream *transport.SendStream, batch []byte) (err error) {
	for s := ch.share; err == nil; batch = batch[:0] {
		var debt int
		ch.engine.Do(func(*engine.Engine) {
			batch = ch.fill(batch, s.updates.PermitBytes(batchBytes))
			debt, _ = ch.conn.Debt()
			ch.conn.Pay(debt)
		})
		switch {
		case debt > 0:
			err = s.send(stream, s.bodies, batch)
		case len(batch) > 0:
			err = s.sendUpdates(stream, batch)
		default:
			if _, open := <-ch.hasUpdates; !open {
				return nil
			}
		}
	}
	return err
}

// writeAtOnce is for the highest rank. What the peer has brought about is paid for
// after it has left.
func (ch *channel) writeAtOnce(stream *transport.SendStream, batch []byte) error {
	var charged payment
	for ; ; batch = batch[:0] {
		var debt int
		var waiting bool
		paid := charged.collect()
		ch.engine.Do(func(*engine.Engine) {
			ch.conn.Pay(paid)
			batch = ch.fill(batch, batchBytes)
			debt, waiting = ch.conn.Debt()
		})
		if debt > 0 && charged.bytes == 0 {
			bytes := ch.share.bodies.PermitBytes(debt) // in small steps, so that answers leave in no bursts
			charged = payment{bytes, ch.share.bodies.Charge(bytes)}
		}
		if len(batch) > 0 {
			if err := ch.share.sendUpdates(stream, batch); err != nil {
				return err
			}
		}
		if len(batch) >= batchBytes || waiting && charged.permit == nil {
			continue
		}
		select {
		case <-charged.permit:
		case _, open := <-ch.hasUpdates:
			if !open {
				return nil
			}
		}
	}
}

// A payment is some of a peer's debt, as charged to its share of the uplink.
type payment struct {
	bytes  int
	permit <-chan struct{} // nil if there is nothing to wait for
}

// collect ends the payment and returns its bytes, once its permit has been given.
func (p *payment) collect() (bytes int) {
	if p.permit != nil {
		select {
		case <-p.permit:
		default:
			return 0
		}
	}
	bytes, *p = p.bytes, payment{}
	return bytes
}

// readUpdates applies the peer's update stream until the connection ends.
func (ch *channel) readUpdates(stream *transport.Stream) error {
	if ch.readsUpdates.Swap(true) {
		return wire.Violate(wire.Malformed, "a second update stream for one client")
	}
	var ids []broadcast.ID
	for reader := wire.NewReader(stream); ; {
		frames, err := reader.Next()
		if err != nil {
			return err
		}
		ch.link.reads.waitForFrames(frames)
		ids = ids[:0]
		for i := range frames {
			ids = append(ids, frames[i].ID())
		}
		ch.engine.Do(func(*engine.Engine) { err = ch.conn.Receive(frames, ids) })
		if err != nil {
			return err
		}
	}
}
