package health

import "github.com/quic-go/quic-go/qlog"

// A blackHole notices a path that drops packets above some size without a
// word. quic-go only ever raises its packet size, and would send the same lost
// packets for good. A new connection starts small and finds the new limit.
//
// A round is one try to get packets through: it ends when QUIC learns of a loss
// or tires of waiting. A strike is a round that lost a large packet. An
// overflowing queue loses many packets, but in few rounds, and the arrival of
// one packet as large as a strike's clears all strikes.
type blackHole struct {
	inFlight []packet // a sample of the large ones, in order
	round    int
	strikes  int
	smallest int    // of the strikes' packets
	last     packet // of the last strike, which may only be late
}

type packet struct {
	number      qlog.PacketNumber
	size, round int
}

func (h *blackHole) sent(number qlog.PacketNumber, size int) {
	// A wide window must leave room in the sample for the rounds after it.
	n := len(h.inFlight)
	if size >= largePacketBytes && (n < maxWatchedPackets/2 || n < maxWatchedPackets && h.inFlight[n-1].round < h.round) {
		h.inFlight = append(h.inFlight, packet{number, size, h.round})
	}
}

func (h *blackHole) acknowledged(ack *qlog.AckFrame) {
	if h.strikes > 0 && ack.AcksPacket(h.last.number) {
		h.strikes = 0
	}
	var settled, arrived int
	for ; settled < len(h.inFlight) && h.inFlight[settled].number <= ack.LargestAcked(); settled++ {
		if p := h.inFlight[settled]; ack.AcksPacket(p.number) {
			arrived = max(arrived, p.size)
		}
	}
	if arrived >= h.smallest {
		h.strikes = 0
	}
	for _, p := range h.inFlight[:settled] {
		if p.size > arrived && (h.strikes == 0 || p.round > h.last.round) {
			h.strike(p)
		}
	}
	h.inFlight = append(h.inFlight[:0], h.inFlight[settled:]...)
}

func (h *blackHole) strike(lost packet) {
	if h.strikes == 0 || lost.size < h.smallest {
		h.smallest = lost.size
	}
	h.strikes, h.last, h.round = h.strikes+1, lost, max(h.round, lost.round+1)
}

func (h *blackHole) found() bool { return h.strikes >= blackHoleStrikes }
