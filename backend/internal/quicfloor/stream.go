package quicfloor

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
)

// send writes everything that has queued up meanwhile in as few writes as it
// can. The buffer passes the bulk of a large body on without copying it.
func (p *peer) send(conn *quic.Conn) {
	stream, err := conn.OpenUniStream()
	if err != nil {
		return
	}
	w := bufio.NewWriterSize(stream, batchBytes)
	var bodies [][]byte
	var prefix [prefixBytes]byte
	for {
		select {
		case <-p.queue.filled:
		case <-conn.Context().Done():
			return
		}
		bodies = p.queue.take(bodies)
		var written int
		for _, body := range bodies {
			binary.BigEndian.PutUint32(prefix[:], uint32(len(body)))
			_, _ = w.Write(prefix[:]) // An error stays, and the next write returns it.
			if _, err := w.Write(body); err == nil {
				written++
			}
		}
		if err := w.Flush(); err != nil {
			p.node.connectionLost.Add(uint64(len(bodies) - written))
			p.queue.settle(bodies)
			return
		}
		bodies = p.queue.settle(bodies)
	}
}

// receive returns when the stream ends or breaks the framing.
func (p *peer) receive(conn *quic.Conn) {
	stream, err := conn.AcceptUniStream(conn.Context())
	if err != nil {
		return
	}
	r := bufio.NewReaderSize(stream, batchBytes)
	var prefix [prefixBytes]byte
	for {
		if _, err := io.ReadFull(r, prefix[:]); err != nil {
			return
		}
		size := binary.BigEndian.Uint32(prefix[:])
		if size > uint32(p.node.maxMessageBytes) {
			return
		}
		d := broadcast.Delivery{From: p.key, Body: make([]byte, size)}
		if _, err := io.ReadFull(r, d.Body); err != nil {
			return
		}
		select {
		case p.node.inbox <- d: // Much cheaper than the wait below.
			continue
		default:
		}
		select {
		case p.node.inbox <- d:
		case <-conn.Context().Done():
			return
		}
	}
}
