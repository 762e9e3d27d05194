package wire

import (
	"bytes"
	"encoding/binary"
	"io"
	"sync"
)

const (
	// PieceBytes is the size of every piece of a body but the last. A piece is
	// the unit that a receiver keeps, allocates and asks for. It is small, so
	// that the thinnest link completes one.
	PieceBytes = 4 << 10
	// MaxSpans bounds the spans of a Need.
	MaxSpans = 16

	maxPieces = MaxMessageBytes / PieceBytes
)

// A Span is the pieces from First up to, but not including, End.
type Span struct{ First, End uint32 }

// Whole returns all pieces of a body of some size. An empty body has one.
func Whole(size int) Span { return Span{0, uint32(max(1, (size+PieceBytes-1)/PieceBytes))} }

// Bounds returns where a span starts and ends in a body of some size.
func (s Span) Bounds(size int) (start, end int) {
	return min(size, int(s.First)*PieceBytes), min(size, int(s.End)*PieceBytes)
}

// appendSpan encodes s by its distance from the end of the span before it, so
// that no list can be out of order or overlap.
func appendSpan(dst []byte, s Span, after uint32) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(s.First-after)), uint64(s.End-s.First))
}

func (c *cursor) span(after, limit uint32) Span {
	first := after + uint32(c.number("a span's start", uint64(limit-after), Oversized))
	count := uint32(c.number("a span's length", uint64(limit-first), Oversized))
	if c.err == nil && count == 0 {
		c.err = Violate(Malformed, "an empty span")
	}
	return Span{first, first + count}
}

// A Piece is one part of a body.
type Piece struct {
	Index uint32
	Bytes []byte
	// Shared says that something else refers to Bytes, so Join leaves them be.
	Shared bool
}

// buffers recycles the memory of full pieces.
var buffers sync.Pool

// ReadPiece reads one piece of a body of some size. It keeps memory only for
// bytes that have arrived.
func ReadPiece(r io.Reader, index uint32, size int) (Piece, error) {
	buffer, _ := buffers.Get().(*[PieceBytes]byte)
	if buffer == nil {
		buffer = new([PieceBytes]byte)
	}
	start, end := Span{index, index + 1}.Bounds(size)
	n, err := io.ReadFull(r, buffer[:end-start])
	if n == PieceBytes {
		return Piece{Index: index, Bytes: buffer[:]}, nil
	}
	defer buffers.Put(buffer)
	if err != nil {
		return Piece{}, Truncated(err, "a body")
	}
	return Piece{Index: index, Bytes: clone(buffer[:n])}, nil
}

// Join puts together all pieces of the body that advert describes, given in
// any order, and checks it against the digest. The pieces are used up.
func Join(pieces []Piece, advert *Frame) ([]byte, error) {
	inOrder := make([][]byte, len(pieces))
	for _, p := range pieces {
		inOrder[p.Index] = p.Bytes
	}
	body := bytes.Join(inOrder, nil) // unlike make, it does not clear the memory first
	for _, p := range pieces {
		if len(p.Bytes) == PieceBytes && !p.Shared {
			buffers.Put((*[PieceBytes]byte)(p.Bytes))
		}
	}
	if DigestOf(body) != advert.Digest {
		return nil, Violate(WrongBody, "a body does not match its digest")
	}
	return body, nil
}
