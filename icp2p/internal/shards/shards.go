// Package shards codes a body into shards, of which any so many of each group rebuild
// it. The code is Reed-Solomon over bytes, in the form that Leopard computes by FFT.
package shards

import (
	"bytes"
	"sync"

	"github.com/klauspost/reedsolomon"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Coded is all the shards of a body, with their proofs.
type Coded struct {
	tag    wire.Tag
	groups [][][]byte
	trees  []wire.Tree
}

// Encode codes the body of a sender's plan, and fills in the plan's Roots. The
// result refers to body.
func Encode(plan *wire.Plan, sender broadcast.Key, body []byte) *Coded {
	l, c := plan.Layout(), new(Coded)
	coder := coderFor(l)
	plan.Roots = nil
	for g := range l.Groups {
		group := make([][]byte, l.Data+l.Parity)
		for position := range group {
			rest := body[min(len(body), (position*l.Groups+g)*l.ShardBytes):]
			if len(rest) >= l.ShardBytes {
				group[position] = rest[:l.ShardBytes:l.ShardBytes]
			} else {
				group[position] = make([]byte, l.ShardBytes)
				copy(group[position], rest)
			}
		}
		_ = coder.Encode(group) // The shards have the count and the size that it takes.
		tree := wire.NewTree(plan.Salt(sender), g, group)
		c.groups, c.trees, plan.Roots = append(c.groups, group), append(c.trees, tree), append(plan.Roots, tree.Root())
	}
	c.tag = plan.Tag(sender)
	return c
}

func coderFor(l wire.Layout) reedsolomon.Encoder {
	// It takes every layout.
	coder, _ := reedsolomon.New(l.Data, l.Parity, reedsolomon.WithLeopardGF(true), reedsolomon.WithInversionCache(false), reedsolomon.WithWorkAllocator(&scratch))
	return coder
}

// scratch is shared by all coders. Each would otherwise allocate up to 8 MiB, however small its body.
var scratch workPool

type workPool struct{ pool sync.Pool }

// Get returns n buffers of a size, which never varies.
func (w *workPool) Get(n, size int) [][]byte {
	work, _ := w.pool.Get().(*[][]byte)
	if work == nil || cap(*work) < n {
		return reedsolomon.AllocAligned(n, size)
	}
	buffers := (*work)[:n]
	for i := range buffers {
		buffers[i] = buffers[i][:size]
	}
	return buffers
}

// Put takes them back.
func (w *workPool) Put(work [][]byte) { w.pool.Put(&work) }

// Tag returns the tag of the plan.
func (c *Coded) Tag() wire.Tag { return c.tag }

// Shard returns shard i, without its Root.
func (c *Coded) Shard(i int) wire.Shard {
	g, position := i%len(c.groups), i/len(c.groups)
	proof := make([]byte, 0, len(c.trees[g])*len(wire.Check{}))
	return wire.Shard{Tag: c.tag, Group: g, Position: position, Proof: c.trees[g].AppendProof(proof, position), Bytes: c.groups[g][position]}
}

// Rebuild returns the body of a plan. held has the shards by their number, with nil
// for those that are missing, and at least Data of each group. They have passed their
// proofs, so an error is a violation by the plan's sender.
func Rebuild(plan *wire.Plan, held [][]byte) ([]byte, error) {
	l := plan.Layout()
	coder, group := coderFor(l), make([][]byte, l.Data+l.Parity)
	data := make([][]byte, l.Data*l.Groups)
	for g := range l.Groups {
		for position := range group {
			group[position] = held[position*l.Groups+g]
		}
		if err := coder.ReconstructData(group); err != nil {
			return nil, wire.Violate(wire.WrongBody, "a body cannot be rebuilt: "+err.Error())
		}
		for position, shard := range group[:l.Data] {
			i := position*l.Groups + g
			data[i] = shard[:max(0, min(len(shard), plan.Advert.Size-i*l.ShardBytes))]
		}
	}
	body := bytes.Join(data, nil)
	if wire.DigestOf(body) != plan.Advert.Digest {
		return nil, wire.Violate(wire.WrongBody, "a body does not match its digest")
	}
	return body, nil
}

// Pieces returns the pieces of the body that lie wholly within the shards held.
func Pieces(plan *wire.Plan, held [][]byte) (pieces []wire.Piece) {
	for index := range wire.Whole(plan.Advert.Size).End {
		at, end := wire.Span{First: index, End: index + 1}.Bounds(plan.Advert.Size)
		var parts [][]byte
		for at < end && held[at/plan.ShardBytes] != nil {
			rest := held[at/plan.ShardBytes][at%plan.ShardBytes:]
			part := rest[:min(len(rest), end-at)]
			parts, at = append(parts, part), at+len(part)
		}
		if at == end {
			pieces = append(pieces, wire.Piece{Index: index, Bytes: bytes.Join(parts, nil)})
		}
	}
	return pieces
}
