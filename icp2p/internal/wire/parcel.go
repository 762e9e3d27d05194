package wire

import (
	"encoding/binary"
	"fmt"
	"io"
)

const (
	// ShardHeaderBytes is the most that a shard's parcel takes beside its bytes.
	ShardHeaderBytes = 2 + 1 + len(Tag{}) + 2 + 2 + 1 + maxDepth*len(Check{})
	// MaxParcelBytes bounds an encoded parcel.
	MaxParcelBytes = 17 << 10
	// ParcelStreams bounds the parcel streams of one client in one direction.
	ParcelStreams = 8
)

// A Shard is one part of the coded body that a tag stands for.
type Shard struct {
	Tag             Tag
	Group, Position int
	// Forward asks the receiver to pass the shard on. It counts only from the sender
	// of the plan.
	Forward bool
	// Proof is the checks that lead from the shard to its group's root.
	Proof, Bytes []byte
	// Root is where they do lead. It is not sent: see Hash.
	Root Check
}

// A Parcel is one item on a parcel stream: a plan, or else a shard.
type Parcel struct {
	Plan  *Plan
	Shard Shard
}

// The first byte of a parcel. 1 and 2 are the plans and pieces of V3 and V4.
const (
	planParcel = iota + 3
	shardParcel
	forwardParcel
)

// Append encodes the parcel onto dst.
func (p *Parcel) Append(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, 0, 0)
	switch {
	case p.Plan != nil:
		dst = p.Plan.append(append(dst, planParcel))
	case p.Shard.Forward:
		dst = p.Shard.append(append(dst, forwardParcel))
	default:
		dst = p.Shard.append(append(dst, shardParcel))
	}
	binary.BigEndian.PutUint16(dst[start:], uint16(len(dst)-start-2))
	return dst
}

func (s *Shard) append(dst []byte) []byte {
	dst = binary.AppendUvarint(append(dst, s.Tag[:]...), uint64(s.Group))
	dst = binary.AppendUvarint(dst, uint64(s.Position))
	return append(appendSized(dst, s.Proof), s.Bytes...)
}

// ReadParcel reads one parcel, and hashes it if it is a shard. A parcel stream has
// no end, so its end is a violation.
func ReadParcel(r io.Reader) (p Parcel, err error) {
	var length [2]byte
	if _, err := io.ReadFull(r, length[:]); err != nil {
		return p, Truncated(err, "the parcels")
	}
	size := int(binary.BigEndian.Uint16(length[:]))
	if size > MaxParcelBytes {
		return p, Violate(Oversized, fmt.Sprintf("a parcel of %d bytes, above the limit of %d", size, MaxParcelBytes))
	}
	c := cursor{rest: make([]byte, size)}
	if _, err := io.ReadFull(r, c.rest); err != nil {
		return p, Truncated(err, "a parcel")
	}
	switch kind := c.number("a parcel's kind", forwardParcel, Malformed); {
	case kind == planParcel:
		p.Plan = c.plan()
	case kind > planParcel:
		p.Shard = c.shard()
		p.Shard.Forward = kind == forwardParcel
	case c.err == nil:
		c.err = Violate(Malformed, fmt.Sprintf("a parcel of kind %d", kind))
	}
	return p, c.complete("a parcel")
}

func (c *cursor) shard() (s Shard) {
	copy(s.Tag[:], c.bytes(len(s.Tag)))
	s.Group = int(c.number("a shard's group", maxGroups-1, Oversized))
	s.Position = int(c.number("a shard's position", maxWidth-1, Oversized))
	s.Proof = c.bytes(int(c.number("a proof's length", uint64(maxDepth*len(Check{})), Oversized)))
	s.Bytes = c.rest
	if c.err == nil && len(s.Proof)%len(Check{}) != 0 {
		c.err = Violate(Malformed, fmt.Sprintf("a proof of %d bytes", len(s.Proof)))
	}
	if c.err == nil {
		s.Hash()
	}
	return s
}
