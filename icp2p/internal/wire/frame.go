package wire

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/slotcast/slotcast/broadcast"
)

const (
	// MaxInlineBytes bounds the body of a Push frame.
	MaxInlineBytes = 64 << 10
	// MaxFrameBytes bounds an encoded frame.
	MaxFrameBytes = 1 + 4*binary.MaxVarintLen64 + MaxLabelBytes + MaxInlineBytes
)

// A Kind says what a frame means.
type Kind uint8

// The kinds of frame.
const (
	// Advert says that a slot holds the message described.
	Advert Kind = iota + 1
	// Push says that a slot holds the message enclosed.
	Push
	// Delete says that a slot is empty.
	Delete
	// Want asks for the body in one of the receiver's slots.
	Want
	// Synced ends a resync: whatever it did not mention is gone.
	Synced

	// Need is a Want for some pieces only, or for none. It replaces whatever
	// was still to be sent of that body.
	Need
	// Mark says how far a resync has come, and asks for an Echo.
	Mark
	// Echo repeats the latest Mark.
	Echo

	_ // V3 and V4 ask for stripes with these two, but only a node that offers them.
	_

	// Ask asks for the shards of a plan, from the first on.
	Ask
	// Stop says that no more of them are needed.
	Stop
	// Have says which shards have come. To the plan's sender it says that they have all but
	// stopped, and to a relay it is an Ask for the others.
	Have
	// Spare says how fast its sender can relay, and how long a shard would have to wait.
	Spare

	// Receipts says which messages of the receiver's have arrived or are refused.
	Receipts
	// Hurry asks for receipts without delay, for as long as the connection lasts.
	Hurry

	// Order says that the message in a slot comes next, of an ordered client's.
	Order
	// Passed says from which version on that list is to go on.
	Passed
)

// Since returns the first version of the protocol that has this kind.
func (k Kind) Since() Version {
	switch {
	case k > Echo:
		return V5
	case k > Synced:
		return V2
	default:
		return V1
	}
}

// A Frame is one item on an update stream.
type Frame struct {
	Kind    Kind
	Slot    uint32 // or the wait in milliseconds, in Spare
	Version uint64 // from 1, except in Passed
	Size    int    // of the body, in Advert and Push; the count, in Mark and Echo; KiB a second, in Spare
	Digest  Digest // in Advert
	Tag     Tag    // in Ask, Stop and Have
	Label   []byte // in Advert and Push
	Body    []byte // in Push; a bit for each shard, in Have; the list, in Receipts
	Spans   []Span // in Need, in ascending order
}

// ID returns the ID of the message in an Advert or Push, hashing the body of
// a Push. For other kinds it is zero.
func (f *Frame) ID() broadcast.ID {
	switch f.Kind {
	case Advert:
		return IDOf(f.Digest, f.Size, f.Label)
	case Push:
		return IDOf(DigestOf(f.Body), len(f.Body), f.Label)
	default:
		return broadcast.ID{}
	}
}

// Append encodes the frame onto dst.
func (f *Frame) Append(dst []byte) []byte {
	dst = append(dst, byte(f.Kind))
	switch f.Kind {
	case Synced, Hurry:
		return dst
	case Receipts:
		return appendSized(dst, f.Body)
	case Mark, Echo:
		return binary.AppendUvarint(dst, uint64(f.Size))
	case Passed:
		return binary.AppendUvarint(dst, f.Version)
	case Spare:
		return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(f.Size)), uint64(f.Slot))
	case Ask, Stop:
		return append(dst, f.Tag[:]...)
	case Have:
		return appendSized(append(dst, f.Tag[:]...), f.Body)
	}
	dst = binary.AppendUvarint(dst, uint64(f.Slot))
	dst = binary.AppendUvarint(dst, f.Version)
	switch f.Kind {
	case Advert:
		dst = binary.AppendUvarint(appendSized(dst, f.Label), uint64(f.Size))
		return append(dst, f.Digest[:]...)
	case Push:
		return appendSized(appendSized(dst, f.Label), f.Body)
	case Need:
		dst = binary.AppendUvarint(dst, uint64(len(f.Spans)))
		var after uint32
		for _, s := range f.Spans {
			dst, after = appendSpan(dst, s, after), s.End
		}
		return dst
	default:
		return dst
	}
}

// Decode reads the first frame in buf and returns its length, or 0 if buf
// holds only part of it. The frame's slices point into buf.
func (f *Frame) Decode(buf []byte) (int, error) {
	if len(buf) == 0 {
		return 0, nil
	}
	*f = Frame{Kind: Kind(buf[0])}
	c := cursor{rest: buf[1:]}
	switch f.Kind {
	case Advert, Push, Delete, Want, Need, Order:
		f.decodeSlot(&c)
	case Passed:
		f.Version = c.number("the version", math.MaxUint64, Malformed)
	case Spare:
		f.Size = int(c.number("the spare rate", MaxSlots, Oversized))
		f.Slot = uint32(c.number("the wait", uint64(MaxPlanTime.Milliseconds()), Oversized))
	case Mark, Echo:
		f.Size = int(c.number("the count", MaxSlots, Oversized))
	case Ask, Stop:
		copy(f.Tag[:], c.bytes(len(f.Tag)))
	case Have:
		copy(f.Tag[:], c.bytes(len(f.Tag)))
		f.Body = c.bytes(int(c.number("the length of a list of shards", maxGroups*maxWidth/8, Oversized)))
	case Receipts:
		f.Body = c.bytes(int(c.number("the length of a list of receipts", maxReceiptsBytes, Oversized)))
		c.err = cmp.Or(c.err, eachReceipt(f.Body, func(Receipt) bool { return true }))
	case Synced, Hurry:
	default:
		return 0, Violate(Malformed, fmt.Sprintf("unknown frame kind %d", f.Kind))
	}
	switch {
	case c.err == nil:
		return len(buf) - len(c.rest), nil
	case errors.Is(c.err, errShort):
		return 0, nil
	default:
		return 0, c.err
	}
}

// decodeSlot reads the fields of a frame that is about one slot.
func (f *Frame) decodeSlot(c *cursor) {
	f.Slot = uint32(c.number("the slot", MaxSlots-1, BadSlot))
	f.Version = c.number("the version", math.MaxUint64, Malformed)
	if c.err == nil && f.Version == 0 {
		c.err = Violate(Malformed, "version 0")
	}
	if f.Kind == Advert || f.Kind == Push {
		f.Label = c.bytes(int(c.number("the label's length", MaxLabelBytes, Oversized)))
	}
	switch f.Kind {
	case Advert:
		f.Size = int(c.number("the size", MaxMessageBytes, Oversized))
		copy(f.Digest[:], c.bytes(len(f.Digest)))
	case Push:
		f.Size = int(c.number("the inline size", MaxInlineBytes, Oversized))
		f.Body = c.bytes(f.Size)
	case Need:
		var last Span
		for range c.number("the number of spans", MaxSpans, Oversized) {
			last = c.span(last.End, maxPieces)
			f.Spans = append(f.Spans, last)
		}
	}
}
