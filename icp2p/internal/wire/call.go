package wire

import (
	"encoding/binary"
	"fmt"
	"io"
)

const (
	// MaxOpenCalls bounds CallLimits.Open, since a call's number is one byte.
	MaxOpenCalls = 256
	// callHeaderBytes is a call frame's kind, number and length.
	callHeaderBytes = 4
)

// CallLimits bound the requests of one client to one peer.
type CallLimits struct {
	Open         int // at a time
	RequestBytes int
	AnswerBytes  int
}

// Shared returns the limits that hold between two ends, in both directions.
func (l CallLimits) Shared(other CallLimits) CallLimits {
	return CallLimits{min(l.Open, other.Open), min(l.RequestBytes, other.RequestBytes), min(l.AnswerBytes, other.AnswerBytes)}
}

func (l CallLimits) append(dst []byte) []byte {
	for _, v := range []int{l.Open, l.RequestBytes, l.AnswerBytes} {
		dst = binary.AppendUvarint(dst, uint64(v))
	}
	return dst
}

func (c *cursor) callLimits() CallLimits {
	return CallLimits{
		Open:         int(c.number("the limit of open requests", MaxOpenCalls, Oversized)),
		RequestBytes: int(c.number("a request's size limit", MaxMessageBytes, Oversized)),
		AnswerBytes:  int(c.number("an answer's size limit", MaxMessageBytes, Oversized)),
	}
}

// A CallKind says what a frame on a call stream means.
type CallKind uint8

// The kinds of call frame. A request or an answer is full pieces and then a
// shorter one, which may be empty. Every call ends with its answer's last piece,
// or with one of the failures.
const (
	// Request is the next piece of a request.
	Request CallKind = iota + 1
	// Cancel says that the caller has lost interest.
	Cancel
	// Answer is the next piece of an answer.
	Answer
	// Declined is a failure with the handler's words.
	Declined
	// Unhandled is the failure of a client without a handler.
	Unhandled
	// Overlong is the failure of an answer above the limit.
	Overlong
)

// A CallFrame is one item on a call stream.
type CallFrame struct {
	Kind CallKind
	// Number is the caller's name for a call, and is free again once that ends.
	Number uint8
	Bytes  []byte // at most PieceBytes
}

// Last reports whether a piece ends its request or answer.
func (f *CallFrame) Last() bool { return len(f.Bytes) < PieceBytes }

// Append encodes the frame onto dst.
func (f *CallFrame) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(append(dst, byte(f.Kind), f.Number), uint16(len(f.Bytes)))
	return append(dst, f.Bytes...)
}

// ReadCallFrame reads one frame, whose bytes are the caller's to keep. A call
// stream has no end, so its end is a violation.
func ReadCallFrame(r io.Reader) (CallFrame, error) {
	var header [callHeaderBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return CallFrame{}, Truncated(err, "the calls")
	}
	f, size := CallFrame{Kind: CallKind(header[0]), Number: header[1]}, int(binary.BigEndian.Uint16(header[2:]))
	switch {
	case f.Kind < Request || f.Kind > Overlong:
		return CallFrame{}, Violate(Malformed, fmt.Sprintf("unknown kind %d of call frame", f.Kind))
	case size > PieceBytes:
		return CallFrame{}, Violate(Oversized, fmt.Sprintf("a call frame of %d bytes, above the limit of %d", size, PieceBytes))
	}
	f.Bytes = make([]byte, size)
	if _, err := io.ReadFull(r, f.Bytes); err != nil {
		return CallFrame{}, Truncated(err, "the calls")
	}
	return f, nil
}
