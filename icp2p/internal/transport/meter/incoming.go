package meter

import (
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
)

// incoming is the account of the peer's streams.
type incoming struct {
	held     int
	streams  map[quic.StreamID]*backlog
	accepted quic.StreamID // the last one
	touched  []*backlog    // by the packet at hand
	// parting is the charge for streams that are over, but that a control frame
	// which has yet to be sent may still pin.
	parting int
}

// A backlog is what one stream holds.
type backlog struct {
	id      quic.StreamID
	frames  []frame // in order of arrival
	entries int     // the most that there have been
	held    int
	read    int64
	ended   bool // the peer has finished or reset it
	dropped bool // its reader is done with it
}

type frame struct {
	end   int64
	bytes int
}

// find returns nil for a stream that is over.
func (in *incoming) find(id quic.StreamID) *backlog {
	b := in.streams[id]
	if b == nil && id > in.accepted {
		b = &backlog{id: id}
		in.streams[id] = b
		in.charge(b, StreamBytes)
	}
	return b
}

func (in *incoming) charge(b *backlog, bytes int) {
	b.held += bytes
	in.held += bytes
}

// arrive charges for a duplicate too, until the reader has passed it.
func (in *incoming) arrive(f *qlog.StreamFrame) {
	b := in.find(f.StreamID)
	if b == nil {
		return
	}
	in.touched = append(in.touched, b)
	b.ended = b.ended || f.Fin
	if f.Length == 0 || b.dropped {
		return
	}
	bytes := pooledFrameBytes
	if f.Length < pooledFrom {
		bytes = copiedFrameBytes + int(f.Length)
	}
	b.frames = append(b.frames, frame{f.Offset + f.Length, bytes})
	if len(b.frames) > b.entries {
		b.entries++
		bytes += entryBytes
	}
	in.charge(b, bytes)
}

// settle ends a packet, whose frames the readers have seen before the meter.
func (in *incoming) settle() {
	for _, b := range in.touched {
		in.refund(b)
	}
	clear(in.touched)
	in.touched = in.touched[:0]
}

// refund takes back the charge for what has been read. A frame that filled a gap
// waits for those that arrived before it.
func (in *incoming) refund(b *backlog) {
	if b.ended && b.dropped {
		in.parting += b.held
		b.held = 0
		delete(in.streams, b.id)
		return
	}
	passed := 0
	for ; passed < len(b.frames) && b.frames[passed].end <= b.read; passed++ {
		in.charge(b, -b.frames[passed].bytes)
	}
	if passed == len(b.frames) {
		b.frames = b.frames[:0]
	} else {
		b.frames = b.frames[passed:]
	}
}

// flush is called when control frames have had their chance to leave.
func (in *incoming) flush() {
	in.held -= in.parting
	in.parting = 0
}
