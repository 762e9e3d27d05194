package icp2p

import (
	"fmt"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// ErrUnordered is in the PeerStatus.Err of a peer with which a client cannot run, because
// only one of the two has set ClientConfig.Ordered or the peer's release is too old for it.
var ErrUnordered = wire.ErrUnordered

// hash checks a message against the client's limits, and hashes it.
func (c *Client) hash(m Message) (slots.Message, error) {
	if limit := wire.MaxLabelBytes - wire.StampBytes; c.config.Ordered && len(m.Label) > limit {
		return slots.Message{}, fmt.Errorf("%w: its label has %d bytes, and the limit of an ordered client is %d", ErrTooLarge, len(m.Label), limit)
	}
	return slots.NewMessage(m, c.config.Send)
}

// asAdded returns a message of the engine's as the client has given it.
func (c *Client) asAdded(m *slots.Message) Message {
	added := m.Message
	if c.config.Ordered {
		added.Label, _ = wire.CutStamp(added.Label)
	}
	return added
}
