package slots

import (
	"crypto/subtle"

	"github.com/slotcast/slotcast/broadcast"
)

// TellSendersApart makes its sender part of what a message is, so that no two
// peers share an entry, and none has one with the client's own table. Call it
// before the first peer is added.
func (in *Inbox) TellSendersApart() { in.perSender = true }

// nameOf returns the ID under which a peer's message is kept and delivered. To
// give one the name of another peer's takes a collision of SHA-256.
func (in *Inbox) nameOf(id broadcast.ID, sender broadcast.Key) broadcast.ID {
	if in.perSender {
		subtle.XORBytes(id[:], id[:], sender[:])
	}
	return id
}
