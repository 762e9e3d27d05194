package meter

import (
	"cmp"
	"slices"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
)

const (
	// trackedPackets is how many packet numbers quic-go keeps a record of.
	trackedPackets = 25_000
	// longestFrameBytes is the size of its packet buffers.
	longestFrameBytes = 1452
)

// openStreamBytes is a stream whose end has yet to leave, with the frame that a
// write may leave queued. A peer that grants streams but no room on them can
// make such streams pile up.
const openStreamBytes = StreamBytes + pooledFrameBytes

// outgoing is the account of what this end sends.
type outgoing struct {
	open     map[quic.StreamID]int64 // how much of each has left
	flights  []flight                // by rising number
	inFlight int
	lost     charge // what waits to be sent again
	records  int    // the most flights that there have been

	limit           int               // of inFlight, for writers
	lastData, acked qlog.PacketNumber // the last packet of a stream, and the highest that has arrived
	room            chan struct{}     // nil unless a writer waits
}

// A charge keeps apart the two kinds of frame, which quic-go queues apart.
type charge struct{ data, control int }

func (c charge) total() int { return c.data + c.control }

type flight struct {
	number qlog.PacketNumber
	charge
}

func (out *outgoing) held() int {
	return len(out.open)*openStreamBytes + out.inFlight + out.lost.total() + len(out.flights)*recordBytes + out.records*listBytes
}

// full reports whether writers must wait. They do only while an acknowledgement is
// due, since inFlight may include packets that a probe has given up on.
func (out *outgoing) full() bool { return out.inFlight >= out.limit && out.lastData > out.acked }

// price returns what a packet that leaves holds, and takes back what its frames
// were charged while they waited.
func (out *outgoing) price(frames []qlog.Frame) (packet flight) {
	for _, f := range frames {
		switch frame := f.Frame.(type) {
		case *qlog.AckFrame:
		case *qlog.StreamFrame:
			packet.data += sentFrameBytes
			// A lost frame may be sent again in parts, so it is counted off by the
			// byte. New data leaves only once no lost frame is waiting.
			out.lost.data = max(0, out.lost.data-int(frame.Length)*sentFrameBytes/longestFrameBytes)
			if left, open := out.open[frame.StreamID]; open && frame.Offset >= left {
				out.open[frame.StreamID], out.lost.data = frame.Offset+frame.Length, 0
			}
			if frame.Fin {
				delete(out.open, frame.StreamID)
			}
		case *qlog.ResetStreamFrame:
			packet.control += StreamBytes
			delete(out.open, frame.StreamID)
		default:
			packet.control += controlFrameBytes
		}
	}
	out.lost.control = max(0, out.lost.control-packet.control)
	return packet
}

func (out *outgoing) launch(packet flight) {
	// A probe gives up on an earlier packet without an event.
	for len(out.flights) > 0 && out.flights[0].number < packet.number-trackedPackets {
		out.inFlight -= out.flights[0].total()
		out.flights = out.flights[1:]
	}
	out.flights = append(out.flights, packet)
	out.inFlight += packet.total()
	out.records = max(out.records, len(out.flights))
	if packet.data > 0 {
		out.lastData = packet.number
	}
}

func (out *outgoing) search(number qlog.PacketNumber) (int, bool) {
	return slices.BinarySearchFunc(out.flights, number, func(f flight, n qlog.PacketNumber) int { return cmp.Compare(f.number, n) })
}

// acknowledge moves the few flights that stay towards the many after them.
func (out *outgoing) acknowledge(ack *qlog.AckFrame) {
	kept, _ := out.search(ack.LargestAcked() + 1)
	for _, f := range slices.Backward(out.flights[:kept]) {
		if ack.AcksPacket(f.number) {
			out.inFlight -= f.total()
		} else {
			kept--
			out.flights[kept] = f
		}
	}
	if kept == len(out.flights) {
		out.flights = out.flights[:0]
	} else {
		out.flights = out.flights[kept:]
	}
	out.acked = max(out.acked, ack.LargestAcked())
	out.makeRoom()
}

func (out *outgoing) makeRoom() {
	if out.room != nil && !out.full() {
		close(out.room)
		out.room = nil
	}
}

// lose takes the earlier packets too. quic-go has given up on them by now, but has no
// event for one that was a bare acknowledgement, or that a probe has replaced.
func (out *outgoing) lose(number qlog.PacketNumber) {
	count, _ := out.search(number + 1)
	out.requeue(count)
}

func (out *outgoing) loseAll() { out.requeue(len(out.flights)) }

// requeue has the frames of the oldest flights wait to be sent again.
func (out *outgoing) requeue(count int) {
	for _, f := range out.flights[:count] {
		out.inFlight -= f.total()
		out.lost.data += f.data
		out.lost.control += f.control
	}
	out.flights = out.flights[count:]
}
