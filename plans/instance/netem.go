package instance

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/slotcast/slotcast/plans/internal/node"
	"github.com/slotcast/slotcast/tc"
)

// openLink leaves r.link nil for the socket shaper. Auto means that one: an
// instance cannot tell whether its interface is its own to shape, so a runner
// that has given it one asks for netem by name.
func (r *run) openLink(ctx context.Context, ip netip.Addr) (err error) {
	if r.OpenLink != nil {
		opening, cancel := context.WithTimeout(ctx, r.Arrival)
		defer cancel()
		link, err := r.OpenLink(opening, r.sync)
		if err == nil {
			r.link = link
		}
		return err
	}
	if r.Shaper != ShaperNetem {
		return nil
	}
	ifc, err := tc.OpenInterface(ip)
	if err != nil {
		return fmt.Errorf("shape the interface of %s: %w", ip, err)
	}
	r.link = netem{ifc: ifc, seed: r.Seed ^ uint64(r.index+1)<<48}
	return nil
}

// netem shapes the instance's own network interface.
type netem struct {
	ifc  *tc.Interface
	seed uint64
}

func (netem) Name() string { return ShaperNetem }

func (n netem) Shape(_ context.Context, shape Shape) error {
	return n.ifc.SetShape(node.Shape(shape.Paths, shape.Bandwidth, n.seed))
}

func (n netem) Cut(_ context.Context, peers []netip.AddrPort) error { return n.ifc.SetCut(peers) }

func (n netem) UnaskedDrops() int64 {
	drops, _ := n.ifc.Drops() // Zero is the answer of a link that cannot tell.
	return int64(drops.Unasked)
}

func (n netem) Close() error { return n.ifc.Close() }
