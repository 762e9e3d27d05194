// Package wire is icp2p's wire format, which docs/formats.md specifies. Decoders
// take untrusted bytes: they check every length before they use it.
package wire

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/slotcast/slotcast/broadcast"
)

// MaxLabelBytes bounds a label, which travels in every advert.
const MaxLabelBytes = 64

// A Digest is the SHA-256 hash of a body.
type Digest [sha256.Size]byte

// DigestOf hashes a body.
func DigestOf(body []byte) Digest { return sha256.Sum256(body) }

// IDOf derives a message's ID from everything that its advert says. A receiver
// computes the ID itself, so an advert that pairs a true digest with a false
// label or size names another message and cannot disturb the honest one.
func IDOf(digest Digest, size int, label []byte) broadcast.ID {
	var buf [sha256.Size + 4 + MaxLabelBytes]byte
	b := append(buf[:0], digest[:]...)
	b = binary.BigEndian.AppendUint32(b, uint32(size))
	return sha256.Sum256(append(b, label...))
}
