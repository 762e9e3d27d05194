package slots

import (
	"fmt"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// MaxLinger bounds the delay of an abort, and so keeps times from overflowing.
const MaxLinger = 100 * 365 * 24 * time.Hour

// A Message is a hashed message. Its slices are never changed, so all feeds
// share them. Its To is sorted.
type Message struct {
	broadcast.Message
	ID     broadcast.ID
	Digest wire.Digest
	// Linger is zero, or the delay with which the message was aborted, or else its
	// lifetime. The abort takes effect at Due.
	Linger, Due Time
}

// NewMessage checks m against the limits and hashes it.
func NewMessage(m broadcast.Message, limits wire.Limits) (Message, error) {
	if len(m.Body) > limits.MessageBytes {
		return Message{}, fmt.Errorf("%w: its body has %d bytes, and the limit is %d", broadcast.ErrTooLarge, len(m.Body), limits.MessageBytes)
	}
	if len(m.Label) > wire.MaxLabelBytes {
		return Message{}, fmt.Errorf("%w: its label has %d bytes, and the limit is %d", broadcast.ErrTooLarge, len(m.Label), wire.MaxLabelBytes)
	}
	var err error
	if m.To, err = join(m.To, []broadcast.Key{}); err != nil {
		return Message{}, err
	}
	digest := wire.DigestOf(m.Body)
	return Message{Message: m, ID: wire.IDOf(digest, len(m.Body), m.Label), Digest: digest}, nil
}

// BeginLifetime sets the abort that m's Lifetime asks for, if it has one.
func (m *Message) BeginLifetime(now Time) {
	if m.Lifetime > 0 {
		m.Linger = min(m.Lifetime, MaxLinger)
		m.Due = now + m.Linger
	}
}

// weight is what m takes of an Outbox's bytes.
func (m *Message) weight() int64 {
	if m == nil {
		return 0
	}
	return int64(len(m.Body) + len(m.To)*len(broadcast.Key{}))
}
