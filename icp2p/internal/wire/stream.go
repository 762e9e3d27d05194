package wire

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
)

// A Header opens every stream after the hello.
type Header struct {
	// Client is an index into the clients of the sender's hello.
	Client int
	// Advert describes the body that the rest of the stream is from. Its Kind
	// is zero on any other stream.
	Advert Frame
	// Part is zero if the stream has the whole body, as in V1 it always does.
	Part Span
	// Parcels and Calls say that this is the client's parcel stream or call stream.
	Parcels, Calls bool
	// Probe says that the rest of the stream is filler, which is for no client.
	Probe bool
}

// Pieces returns the pieces that a body stream carries.
func (h *Header) Pieces() Span { return cmp.Or(h.Part, Whole(h.Advert.Size)) }

// Partial reports whether a body stream carries less than its body.
func (h *Header) Partial() bool { return h.Pieces() != Whole(h.Advert.Size) }

// Append encodes the header onto dst.
func (h *Header) Append(dst []byte) []byte {
	if h.Parcels {
		return append(dst, byte(h.Client), 1, 0)
	}
	if h.Calls {
		return append(dst, byte(h.Client), 1, 1)
	}
	if h.Probe {
		return append(dst, byte(h.Client), 1, 2)
	}
	dst = append(dst, byte(h.Client), 0)
	if start := len(dst); h.Advert.Kind != 0 {
		dst = h.Advert.Append(dst)
		if h.Part != (Span{}) {
			dst = appendSpan(dst, h.Part, 0)
		}
		dst[start-1] = byte(len(dst) - start)
	}
	return dst
}

// ReadHeader reads a header and nothing beyond it.
func ReadHeader(r io.Reader) (Header, error) {
	var buf [2 + math.MaxUint8]byte
	if _, err := io.ReadFull(r, buf[:2]); err != nil {
		return Header{}, Truncated(err, "a stream header")
	}
	h, advert := Header{Client: int(buf[0])}, buf[2:2+int(buf[1])]
	if len(advert) == 0 {
		return h, nil
	}
	if _, err := io.ReadFull(r, advert); err != nil {
		return Header{}, Truncated(err, "a stream header")
	}
	if len(advert) == 1 && advert[0] <= 2 {
		h.Parcels, h.Calls, h.Probe = advert[0] == 0, advert[0] == 1, advert[0] == 2
		return h, nil
	}
	n, err := h.Advert.Decode(advert)
	if err != nil {
		return Header{}, err
	}
	rest := cursor{rest: advert[n:]}
	if len(rest.rest) > 0 && n > 0 && h.Advert.Kind == Advert {
		h.Part = rest.span(0, Whole(h.Advert.Size).End)
	}
	if err := rest.complete("a stream header"); err != nil {
		return Header{}, err
	}
	if len(rest.rest) > 0 || h.Advert.Kind != Advert {
		return Header{}, Violate(Malformed, "a body stream does not start with one advert")
	}
	h.Advert.Label = clone(h.Advert.Label)
	return h, nil
}

// Truncated turns the early end of a stream into a violation, and returns
// other errors as they are.
func Truncated(err error, what string) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Violate(Malformed, fmt.Sprintf("the stream ends inside %s", what))
	}
	return err
}

// clone copies b into an allocation that pins nothing else.
func clone(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	c := make([]byte, len(b))
	copy(c, b)
	return c
}
