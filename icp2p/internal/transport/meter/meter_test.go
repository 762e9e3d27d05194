package meter

import (
	"testing"

	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
)

func data(offset int64) qlog.Frame {
	return qlog.Frame{Frame: &qlog.StreamFrame{StreamID: 2, Offset: offset, Length: longestFrameBytes / 2}}
}

func header(number qlog.PacketNumber) qlog.PacketHeader {
	return qlog.PacketHeader{PacketType: qlog.PacketType1RTT, PacketNumber: number}
}

func sent(number qlog.PacketNumber, frames ...qlog.Frame) qlogwriter.Event {
	return qlog.PacketSent{Header: header(number), Frames: frames}
}

func lost(number qlog.PacketNumber) qlogwriter.Event { return qlog.PacketLost{Header: header(number)} }

func acked(from, to qlog.PacketNumber) qlogwriter.Event {
	ack := &qlog.AckFrame{AckRanges: []qlog.AckRange{{Smallest: from, Largest: to}}}
	return qlog.PacketReceived{Header: header(0), Frames: []qlog.Frame{{Frame: ack}}}
}

func TestWhatIsSentIsChargedUntilItIsGone(t *testing.T) {
	ping, newPath := qlog.Frame{Frame: &qlog.PingFrame{}}, qlog.RecoveryParametersSet{InitialCongestionWindow: 1}
	type events = []qlogwriter.Event
	for name, c := range map[string]struct {
		events events
		want   int
	}{
		"an acknowledgement frees what it names": {events{sent(0, data(0)), sent(1, data(1000)), sent(2, data(2000)), acked(1, 1)}, 2 * sentFrameBytes},
		"a lost frame waits to be sent again":    {events{sent(0, data(0)), lost(0), acked(0, 0)}, sentFrameBytes},
		"and may have been split":                {events{sent(0, data(0)), lost(0), sent(1, data(0)), acked(1, 1)}, sentFrameBytes / 2},
		"until new data leaves":                  {events{sent(0, data(0)), lost(0), sent(1, data(0)), sent(2, data(1000)), acked(1, 2)}, 0},
		"a loss ends the packets before it":      {events{sent(0, data(0)), sent(1, data(1000)), lost(1), sent(2, data(2000)), acked(2, 2)}, 0},
		"a new path loses everything":            {events{sent(0, data(0)), newPath, acked(0, 0)}, sentFrameBytes},
		"lost control frames are counted off":    {events{sent(0, ping, ping), lost(0), sent(1, ping), acked(1, 1)}, controlFrameBytes},
		"quic-go forgets a very old packet":      {events{sent(0, data(0)), sent(trackedPackets + 1)}, 0},
	} {
		m := New(1 << 20)
		m.Last(1 << 20)
		m.out.open[2] = 0
		for _, event := range c.events {
			if err := m.Record(event); err != nil {
				t.Fatal(err)
			}
		}
		if got := m.Held() - openStreamBytes - m.out.records*listBytes - len(m.out.flights)*recordBytes; got != c.want {
			t.Errorf("%s: %d bytes are charged, want %d", name, got, c.want)
		}
	}
}

func TestNewConnectionPaysForEveryAnswer(t *testing.T) {
	m := New(100 * sentPacketBytes)
	for number := range qlog.PacketNumber(101) {
		if err := m.Record(acked(0, number)); err != nil {
			t.Fatal(err)
		}
		_ = m.Record(sent(number))
	}
	if m.Record(acked(0, 100)) == nil {
		t.Error("it stays within its allowance")
	}
}

func TestStreamIsChargedWhileItsCancellationCannotLeave(t *testing.T) {
	m := New(1 << 20)
	m.Last(1 << 20)
	reset := qlog.Frame{Frame: &qlog.ResetStreamFrame{StreamID: 2}}
	_ = m.Record(qlog.PacketReceived{Frames: []qlog.Frame{data(1), reset}})
	held := m.Held()
	(&Stream{meter: m, backlog: m.in.streams[2]}).drop(nil)
	_ = m.Record(sent(0, qlog.Frame{Frame: &qlog.AckFrame{}}))
	if m.Held() != held+recordBytes+listBytes || held < pooledFrameBytes {
		t.Errorf("a bare acknowledgement took the charge from %d to %d", held, m.Held())
	}
	_ = m.Record(sent(1, qlog.Frame{Frame: &qlog.StopSendingFrame{}}))
	if m.Held() != controlFrameBytes+2*(recordBytes+listBytes) {
		t.Errorf("%d bytes are left", m.Held())
	}
}

// BenchmarkPacketEachWay is what the meter adds to a full packet, at both ends.
func BenchmarkPacketEachWay(b *testing.B) {
	m := New(1 << 20)
	m.Last(1 << 20)
	m.out.open[2] = 0
	reader, frame, ack := &Stream{meter: m, backlog: m.in.find(2)}, &qlog.StreamFrame{StreamID: 2, Length: 1200}, make([]qlog.AckRange, 1)
	frames, acks := []qlog.Frame{{Frame: frame}}, []qlog.Frame{{Frame: &qlog.AckFrame{AckRanges: ack}}}
	for number := qlog.PacketNumber(0); b.Loop(); number++ {
		frame.Offset, ack[0].Largest = 1200*int64(number), number
		_ = m.Record(qlog.PacketSent{Header: header(number), Frames: frames})
		_ = m.Record(qlog.PacketReceived{Header: header(number), Frames: frames})
		_ = m.Record(qlog.PacketReceived{Header: header(number), Frames: acks})
		reader.advance(1200)
	}
}
