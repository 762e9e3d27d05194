package slots

import (
	"cmp"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Pieces are what has come of one body, in any order. Nothing vouches for them
// until they are all there and match the digest. So they are kept by claim:
// what a liar sends spoils only its own.
type pieces struct {
	held  []wire.Piece
	spans []wire.Span // of those, in ascending order, no two adjacent
}

// add keeps a piece, unless it is there already.
func (p *pieces) add(piece wire.Piece) {
	n := piece.Index
	i, _ := slices.BinarySearchFunc(p.spans, n, func(s wire.Span, n uint32) int { return cmp.Compare(s.End, n) })
	switch {
	case i == len(p.spans) || n+1 < p.spans[i].First:
		p.spans = slices.Insert(p.spans, i, wire.Span{First: n, End: n + 1})
	case n+1 == p.spans[i].First:
		p.spans[i].First--
	case n < p.spans[i].End:
		return
	case i+1 < len(p.spans) && n+1 == p.spans[i+1].First:
		p.spans[i].End = p.spans[i+1].End
		p.spans = slices.Delete(p.spans, i+1, i+2)
	default:
		p.spans[i].End++
	}
	p.held = append(p.held, piece)
}

// lacking returns what is missing of whole. If there are more holes than a
// request can name, its last span covers the rest.
func (p *pieces) lacking(whole wire.Span) (holes []wire.Span) {
	for _, s := range p.spans {
		if len(holes) == wire.MaxSpans-1 {
			break
		}
		if s.First > whole.First {
			holes = append(holes, wire.Span{First: whole.First, End: s.First})
		}
		whole.First = s.End
	}
	if whole.First < whole.End {
		holes = append(holes, whole)
	}
	return holes
}
