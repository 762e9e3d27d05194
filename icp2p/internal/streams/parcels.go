package streams

import (
	"fmt"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A parcelWriter sends a channel's plans and shards. A parcel is small, and is chosen
// just before it leaves, so an abort needs no reset.
//
// A lost packet holds up all that follows it on its stream. So while packets are lost,
// the parcels go round several streams.
type parcelWriter struct {
	running bool // it has a goroutine; under the engine's lock
	streams [wire.ParcelStreams]*transport.SendStream
	turn    int
	buffer  []byte
}

// startParcels is the engine's hook for parcels.
func (ch *channel) startParcels() {
	if !ch.parcels.running {
		ch.parcels.running = true
		ch.link.run(ch.writeParcels)
	}
}

func (ch *channel) writeParcels() (err error) {
	for w := &ch.parcels; err == nil; {
		parcel, found := ch.nextParcel()
		if !found {
			return nil
		}
		w.buffer = w.buffer[:0]
		if w.streams[w.turn] == nil {
			w.buffer = (&wire.Header{Client: ch.index, Parcels: true}).Append(w.buffer)
			w.streams[w.turn], err = ch.link.conn.Open()
			if err != nil {
				return err
			}
		}
		w.buffer = parcel.Append(w.buffer)
		if parcel.Plan == nil {
			err = ch.share.send(w.streams[w.turn], ch.share.bodies, w.buffer)
		} else {
			err = ch.share.sendUpdates(w.streams[w.turn], w.buffer)
		}
	}
	return err
}

// nextParcel also moves on to the parcel's stream. If there is none, the goroutine must end.
func (ch *channel) nextParcel() (parcel wire.Parcel, found bool) {
	w := &ch.parcels
	ch.engine.Do(func(*engine.Engine) {
		found = ch.conn.NextParcel(&parcel)
		w.running = found
		if found && ch.conn.Lossy() {
			w.turn = (w.turn + 1) % len(w.streams)
		}
	})
	return parcel, found
}

// readParcels applies one of the peer's parcel streams until the connection ends.
func (ch *channel) readParcels(stream *transport.Stream) error {
	if !ch.conn.Relays() || ch.parcelReaders.Add(1) > wire.ParcelStreams {
		return wire.Violate(wire.Malformed, fmt.Sprintf("more than %d parcel streams for one client, or one without both offers to relay", wire.ParcelStreams))
	}
	for {
		parcel, err := wire.ReadParcel(stream)
		if err == nil {
			ch.engine.Do(func(*engine.Engine) { err = ch.conn.ReceiveParcel(&parcel) })
		}
		if err != nil {
			return err
		}
	}
}
