package hostile

import "github.com/slotcast/slotcast/icp2p/internal/wire"

// maxHoles is more than one request can list.
const maxHoles = 2 * wire.MaxSpans

// scatter answers a request with most of the body, in runs that leave holes.
// The victim keeps those pieces, and can never check them.
func (k *attack) scatter(advert wire.Frame) {
	pieces := wire.Whole(advert.Size).End
	for first := uint32(1); first < pieces; {
		part := wire.Span{First: first, End: first + 1}
		if first > 2*maxHoles {
			part.End = pieces
		}
		start, end := part.Bounds(advert.Size)
		k.sendBody(wire.Header{Advert: advert, Part: part}, make([]byte, end-start))
		first = part.End + 1
	}
}
