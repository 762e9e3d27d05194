package streams

import (
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// SmallJoinBytes is the largest body that is put together without waiting for others.
const SmallJoinBytes = 64 << 10

// readBodyStream reads what follows the header of a body stream.
func (ch *channel) readBodyStream(stream *transport.Stream, header *wire.Header) error {
	start, end := header.Pieces().Bounds(header.Advert.Size)
	body := &bodyStream{stream: stream, left: end - start}
	err := ch.readPieces(body, header)
	if err == nil {
		err = ch.link.spent.add(body)
	}
	if err != nil {
		stream.CancelRead(0) // A peek that meets a reset does not free the stream.
	}
	return err
}

// readPieces cancels the stream if the client has no use or no room for them.
func (ch *channel) readPieces(from *bodyStream, header *wire.Header) (err error) {
	var transfer *slots.Transfer
	id, cancel := header.Advert.ID(), func() { from.stream.CancelRead(0) }
	ch.engine.Do(func(*engine.Engine) { transfer, err = ch.conn.BeginBody(header, id, cancel) })
	if transfer == nil {
		cancel()
		return err
	}
	var all []wire.Piece
	for span := header.Pieces(); span.First < span.End && all == nil && err == nil; span.First++ {
		var piece wire.Piece
		if piece, err = wire.ReadPiece(from, span.First, header.Advert.Size); err == nil {
			ch.engine.Do(func(*engine.Engine) { all = transfer.Add(piece) })
		}
	}
	if all == nil {
		ch.engine.Do(func(*engine.Engine) { transfer.End(nil, err == nil) })
		return err
	}
	if from.left > 0 {
		cancel()
	}
	return ch.join(transfer, header.Advert.Size > SmallJoinBytes, func() ([]byte, error) { return wire.Join(all, &header.Advert) })
}

// join puts together a body whose parts are all there, and ends its transfer. If that
// takes much memory, it waits for one of the places that the client's members share.
func (ch *channel) join(transfer *slots.Transfer, large bool, build func() ([]byte, error)) (err error) {
	finish := func() {
		var body []byte
		body, err = build()
		ch.engine.Do(func(*engine.Engine) { transfer.End(body, err == nil) })
	}
	ch.joining.Lock()
	defer ch.joining.Unlock()
	if large {
		ch.link.conn.Assemble(ch.index, finish)
	} else {
		finish()
	}
	return err
}

// startJoin is the engine's hook for a body that has come in shards.
func (ch *channel) startJoin(transfer *slots.Transfer, rebuild func() ([]byte, error)) {
	ch.link.run(func() error { return ch.join(transfer, true, rebuild) })
}
