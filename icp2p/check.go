package icp2p

import (
	"context"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
)

// CheckMember asks the node at a member's address to prove that it has the
// member's key, and returns the round trip to it. If the address is a name, one of
// the name's addresses has to pass. The error is a cause, as in PeerStatus.Err.
//
// The caller needs no key and no Node. The member's connections are not disturbed,
// and it logs and counts nothing. So the check cannot tell whom that node lists.
// An address that does not answer is tried until ctx ends, or for a minute.
func CheckMember(ctx context.Context, member Member) (rtt time.Duration, err error) {
	return transport.Check(ctx, member)
}
