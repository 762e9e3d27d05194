// Package meter estimates, from above, the memory that quic-go holds for one
// connection.
//
// Flow control does not bound that. It counts bytes, while quic-go pays for each
// frame however short, and a reset returns a stream's credit while its data
// stays. So a Meter is shown every packet, charges for what quic-go keeps of
// it, and takes the charge back once that is read or acknowledged.
// A [Reserve] bounds the sum of many meters.
package meter

import (
	"fmt"
	"sync"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
)

// What quic-go holds, in bytes, with the allocator's rounding and this package's
// own records. The tests of package transport compare them with the heap.
const (
	// A received frame of pooledFrom bytes or more pins a buffer for a whole
	// packet. A shorter one is copied.
	pooledFrom       = 128
	pooledFrameBytes = 1616
	copiedFrameBytes = 96 // beside its data
	// entryBytes is a frame's place in its stream's map, which never shrinks.
	entryBytes = 160
	// StreamBytes is a stream of either direction, without data.
	StreamBytes = 1536
	// A frame in flight pins a buffer, and may be the last to pin its stream.
	sentFrameBytes    = 2560
	controlFrameBytes = 128
	sentPacketBytes   = 160
	// recordBytes is quic-go's record of a packet in flight. listBytes is its place in
	// the lists of quic-go, of the uplink and of this package, which never shrink.
	recordBytes = 128
	listBytes   = 192
	// readerBytes is the goroutine that reads a stream, with the frame at hand.
	readerBytes = 16 << 10
)

// fullFrameBytes is the least that a full packet carries.
const fullFrameBytes = 1150

// Unread returns the charge for so many bytes that have come in full packets.
func Unread(bytes int) int { return bytes / fullFrameBytes * (pooledFrameBytes + entryBytes) }

// Flight adds to the charge for frames in flight that for their packets' records.
func Flight(charge int) int { return charge + charge/sentFrameBytes*recordBytes }

// Lists returns what stays charged once there has been such a charge for frames in flight.
func Lists(charge int) int { return charge / sentFrameBytes * listBytes }

// A frame that issues or retires a connection ID makes quic-go keep something
// for three round trips, whose length the peer decides. Honest peers send a few
// at the start, and then one in 5,000 packets at most.
const (
	maxIDFrames       = 256
	packetsPerIDFrame = 500
)

// maxTLSBytes bounds each of a peer's TLS streams, since a message can take ten
// times its size once it is parsed. quic-go v0.64 has this bound itself.
const maxTLSBytes = 16 << 10

// A Meter belongs to one connection, and is safe for concurrent use.
type Meter struct {
	mu        sync.Mutex
	allowance int
	lasting   bool
	sunk      int   // charges that are never taken back
	idDebt    int   // in packets
	tlsBytes  int64 // of the longest stream
	in        incoming
	out       outgoing
}

// New returns the meter of a connection that may hold so many bytes.
func New(allowance int) *Meter {
	return &Meter{
		allowance: allowance,
		in:        incoming{streams: map[quic.StreamID]*backlog{}, accepted: -1},
		out:       outgoing{open: map[quic.StreamID]int64{}},
	}
}

// Allow raises the allowance to so many bytes.
func (m *Meter) Allow(bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.allowance = max(m.allowance, bytes)
}

// Last says that the connection is here to stay. Until then, each packet that it
// sends is charged for good. From then on it is charged while in flight, and writes
// wait while the charge for that is flightBytes or more.
func (m *Meter) Last(flightBytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lasting, m.out.limit = true, flightBytes
}

// LimitFlight replaces the flightBytes of Last.
func (m *Meter) LimitFlight(bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.out.limit = bytes
	m.out.makeRoom()
}

// InFlight returns the charge for the frames that are in flight, or wait to be sent again.
func (m *Meter) InFlight() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.out.inFlight + m.out.lost.total()
}

// Held returns the estimate, in bytes.
func (m *Meter) Held() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.held()
}

func (m *Meter) held() int { return m.sunk + m.in.held + m.out.held() }

// Record takes the connection's next event. It returns an error if that is a
// packet from the peer, and the connection holds more than it may.
func (m *Meter) Record(event qlogwriter.Event) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch e := event.(type) {
	case qlog.PacketReceived:
		m.received(e.Header.PacketType, e.Frames)
		return m.verdict()
	case qlog.PacketSent:
		m.sent(e.Header.PacketType, e.Header.PacketNumber, e.Frames)
	case qlog.PacketLost:
		if e.Header.PacketType == qlog.PacketType1RTT {
			m.out.lose(e.Header.PacketNumber)
		}
	case qlog.RecoveryParametersSet:
		if e.InitialCongestionWindow > 0 { // a new path, on which all is sent again
			m.out.loseAll()
		}
	}
	return nil
}

func (m *Meter) received(kind qlog.PacketType, frames []qlog.Frame) {
	m.idDebt = max(0, m.idDebt-1)
	for _, f := range frames {
		switch frame := f.Frame.(type) {
		case *qlog.StreamFrame:
			m.in.arrive(frame)
		case *qlog.ResetStreamFrame:
			m.in.arrive(&qlog.StreamFrame{StreamID: frame.StreamID, Fin: true})
		case *qlog.AckFrame:
			if kind == qlog.PacketType1RTT {
				m.out.acknowledge(frame)
			}
		case *qlog.CryptoFrame:
			m.sunk += entryBytes + int(frame.Length)
			m.tlsBytes = max(m.tlsBytes, frame.Offset+frame.Length)
		case *qlog.NewConnectionIDFrame, *qlog.RetireConnectionIDFrame:
			m.idDebt += packetsPerIDFrame
		}
	}
	m.in.settle()
}

func (m *Meter) sent(kind qlog.PacketType, number qlog.PacketNumber, frames []qlog.Frame) {
	m.idDebt = max(0, m.idDebt-1)
	packet := m.out.price(frames)
	if packet.charge != (charge{}) {
		m.in.flush()
	}
	if m.lasting && kind == qlog.PacketType1RTT {
		packet.number = number
		m.out.launch(packet)
	} else {
		m.sunk += sentPacketBytes + packet.total()
	}
}

func (m *Meter) verdict() error {
	switch {
	case m.idDebt > maxIDFrames*packetsPerIDFrame:
		return fmt.Errorf("the peer has changed connection IDs more than %d times in a row", maxIDFrames)
	case m.tlsBytes > maxTLSBytes:
		return fmt.Errorf("the peer has sent more than %d bytes of TLS in one step of the handshake", maxTLSBytes)
	case m.held() > m.allowance:
		return fmt.Errorf("the connection holds %d kB of frames that are unread and %d kB that are unacknowledged, and may hold %d kB in all",
			(m.sunk+m.in.held)/1000, m.out.held()/1000, m.allowance/1000)
	}
	return nil
}
