package transport

import (
	"net/netip"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A link is useless if no client can run on it. It stays, so that both nodes can
// say what they disagree on. But it may be to a twin of the node that is wanted,
// so it gives way to a useful link, and the peer's other addresses are dialled.

func shareAClient(ours []wire.Client, link *Link) bool {
	return slices.ContainsFunc(ours, func(c wire.Client) bool {
		_, err := c.Pair(&link.Hello, link.Follower)
		return err == nil
	})
}

// A uselessNode is the incarnation with which a peer last had a link, if that
// was useless.
type uselessNode struct {
	incarnation uint64
	at          []netip.AddrPort // where it was last met, and the listed addresses where it was before
}

// noteUse is told of each link that the peer adopts.
func (p *peer) noteUse(link *Link) {
	if link.useful {
		p.useless = nil
		return
	}
	if p.useless == nil || p.useless.incarnation != link.Hello.Incarnation {
		p.useless = &uselessNode{incarnation: link.Hello.Incarnation}
	}
	book, from := p.book.Load(), link.from()
	others := slices.DeleteFunc(p.useless.at, func(at netip.AddrPort) bool { return at == from || !book.Has(at) })
	p.useless.at = append(others, from)
}

// worthDialling reports whether a link to that address could be better than the
// one there is.
func (p *peer) worthDialling(at netip.AddrPort) bool {
	return !p.connected() || p.useless != nil && !slices.Contains(p.useless.at, at)
}
