package transport

import (
	"errors"
	"slices"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
)

// How a node and its peer are listed decides who dials, and how eagerly.

var (
	errAwaited = errors.New("waiting for the peer to dial, since it is listed without an address")
	// ErrNoAddresses is in the status of a member that has no way to meet this node.
	ErrNoAddresses = errors.New("neither the peer nor this node is listed with an address, so they cannot hear each other")
)

// A listing is what a node's own list says of it.
type listing struct {
	outsider  bool // it is not listed, or as a follower
	noAddress bool // it is listed without one
}

// SetListing tells the transport how members lists this node. Until then, it is
// a member with an address.
func (t *Transport) SetListing(members []broadcast.Member) {
	own := listing{outsider: true}
	if i := slices.IndexFunc(members, func(m broadcast.Member) bool { return m.Key == t.key }); i >= 0 {
		own = listing{outsider: members[i].Follower, noAddress: members[i].Addr == ""}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.listing = own
}

func (t *Transport) ownListing() listing {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.listing
}

// awaited reports whether the peer has no address, and so has to dial.
func (p *peer) awaited() bool { return p.book.Load().String() == "" }

// whyAwaited returns nil for a peer that can be dialled. A follower may well know
// an address of this node that the members do not.
func (p *peer) whyAwaited() error {
	switch {
	case !p.awaited():
		return nil
	case !p.follower && p.transport.ownListing().noAddress:
		return ErrNoAddresses
	}
	return errAwaited
}

// backOffIfRefused slows the dials of a follower. A member keeps its pace, since
// the group needs it, and a refusal may be the work of an attacker's flood.
func (p *peer) backOffIfRefused(err error) {
	if isRefusal(err) && p.isFeeder() {
		p.dialer.tell(func(now time.Time) { p.dialer.policy.Refused(now) })
	}
}

// isFeeder takes the peer's word if it has had one.
func (p *peer) isFeeder() bool {
	if said := p.feeds.Load(); said != nil {
		return *said
	}
	return p.transport.ownListing().outsider
}

func isRefusal(err error) bool {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	return ok && closed.Remote && closed.ErrorCode == codeRefused || endedByPeer(err, badCertificate) || endedByPeer(err, quic.ConnectionRefused)
}
