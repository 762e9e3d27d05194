package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// errShort means that the input ended inside a value.
var errShort = errors.New("input ends early")

// A cursor reads values from a buffer. After the first error it returns
// zeros, so that a decoder checks once, at its end.
type cursor struct {
	rest []byte
	err  error
}

func (c *cursor) bytes(n int) []byte {
	if c.err == nil && n > len(c.rest) {
		c.err = errShort
	}
	if c.err != nil {
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

// number reads a varint and holds it to a limit.
func (c *cursor) number(what string, limit uint64, reason Reason) uint64 {
	if c.err != nil {
		return 0
	}
	v, n := binary.Uvarint(c.rest)
	switch {
	case n == 0:
		c.err = errShort
	case n < 0:
		c.err = Violate(Malformed, what+" overflows 64 bits")
	case v > limit:
		c.err = Violate(reason, fmt.Sprintf("%s is %d, above the limit of %d", what, v, limit))
	default:
		c.rest = c.rest[n:]
		return v
	}
	return 0
}

func (c *cursor) flag(what string) bool { return c.number(what, 1, Malformed) == 1 }

// complete returns the error of a decoder that was given its whole input.
func (c *cursor) complete(what string) error {
	if errors.Is(c.err, errShort) {
		return Violate(Malformed, what+" is truncated")
	}
	return c.err
}

func appendFlag(dst []byte, set bool) []byte {
	if set {
		return append(dst, 1)
	}
	return append(dst, 0)
}

func appendSized(dst, b []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}
