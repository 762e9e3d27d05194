package icp2p_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// rawSender connects as member 1, and returns a function that opens a stream
// and sends an advert of ten bytes with so many of them.
func rawSender(t *testing.T, g *group) (*quic.Conn, func(bytes int) *quic.SendStream) {
	g.start(0, icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 1, Bytes: 100, MessageBytes: 100}})
	limits := wire.Limits{Slots: 1, Bytes: 100, MessageBytes: 100}
	hello := wire.Hello{Generation: 1, Clients: []wire.Client{{Name: "test", Send: limits, Accept: limits}}}
	conn := knock(t, g, keyOf(1), string(hello.Append(nil)))
	var version uint64
	return conn, func(bytes int) *quic.SendStream {
		stream, err := conn.OpenUniStreamSync(within(t, time.Second))
		check(t, err)
		version++
		header := wire.Header{Advert: wire.Frame{
			Kind: wire.Advert, Version: version, Size: 10, Digest: wire.DigestOf(make([]byte, 10)), Label: fmt.Append(nil, version),
		}}
		check(t, stream.TryWriteAll(append(header.Append(nil), make([]byte, bytes)...)))
		return stream
	}
}

func TestCreditComesBackInBatches(t *testing.T) {
	const limit = 258 + wire.ParcelStreams // a hello, an update stream, 256 bodies and the parcels
	for bodies, want := range map[int]int{15: limit - 15, 16: limit} {
		simulate(t, 2, func(t *testing.T, g *group) {
			conn, send := rawSender(t, g)
			for range bodies {
				check(t, send(10).Close())
				time.Sleep(3 * oneWay)
			}
			credit := 0
			for _, err := conn.OpenUniStream(); err == nil; _, err = conn.OpenUniStream() {
				credit++
			}
			if credit != want {
				t.Errorf("after %d bodies there is credit for %d streams, want %d", bodies, credit, want)
			}
		})
	}
}

func TestResetStreamsReturnTheirCredit(t *testing.T) {
	for _, bytes := range []int{5, 9, 10} {
		simulate(t, 2, func(t *testing.T, g *group) {
			_, send := rawSender(t, g)
			for range 300 { // more than the stream limit
				stream := send(bytes)
				time.Sleep(oneWay)
				stream.CancelWrite(0)
			}
			check(t, send(10).Close())
			if d, err := g.nodes[0].Receive(within(t, time.Second)); err != nil || len(d.Body) != 10 {
				t.Errorf("after resets at %d bytes: %v, %v", bytes, d, err)
			}
		})
	}
}

func TestBodyOfTheWrongLength(t *testing.T) {
	for bytes, want := range map[int]string{9: "ends inside a body", 11: "longer than its advert says"} {
		simulate(t, 2, func(t *testing.T, g *group) {
			conn, send := rawSender(t, g)
			check(t, send(bytes).Close())
			wantError(t, whyClosed(conn), want)
		})
	}
}
