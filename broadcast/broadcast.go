// Package broadcast is the interface that every Slotcast backend implements,
// so that one client can run on abortable broadcast, on GossipSub and on bare
// QUIC without knowing which.
//
// The interface fixes the calls, not the guarantees: only icp2p promises that
// a message arrives unless it is aborted. Package broadcasttest checks what
// all backends have in common.
package broadcast

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"time"
)

// A Broadcaster sends messages to the other members of a group and receives
// theirs. Its methods are safe for concurrent use.
type Broadcaster interface {
	// Broadcast offers m to every other member and returns the ID that aborts
	// it. It never waits for a peer. The backend keeps m's slices, so the
	// caller must not change them afterwards.
	Broadcast(m Message) (ID, error)

	// Abort withdraws a message that has become obsolete. A peer may still
	// receive it. Aborting an unknown ID does nothing, and neither does any
	// abort on a backend that cannot withdraw messages.
	Abort(id ID) error

	// Receive returns the next message from another member, in no particular
	// order. It waits until there is one, ctx ends or the backend is closed.
	Receive(ctx context.Context) (Delivery, error)

	// Close releases the backend. Later calls of the other methods return
	// ErrClosed. Closing twice is harmless.
	Close() error
}

// Errors that every backend reports in the same way. Test with errors.Is.
var (
	// ErrClosed reports the use of a closed backend.
	ErrClosed = errors.New("closed")
	// ErrTooLarge reports a message above the configured size limit.
	ErrTooLarge = errors.New("message too large")
	// ErrFull reports that the backend has no room for another message.
	ErrFull = errors.New("no room for another message")
)

// A Message is what a client broadcasts.
type Message struct {
	// Body is the content. It may be empty.
	Body []byte
	// Label is a short description, such as a kind and a height, by which a
	// receiver decides whether it wants the body. Backends without adverts
	// drop it.
	Label []byte
	// Push sends the body at once, even if it is large enough to be
	// advertised first. Backends without adverts always push.
	Push bool
	// To lists the members for whom the message is meant, and the others never
	// see it. Nil means everybody, and an empty list nobody. A backend that
	// cannot address messages refuses one with errors.ErrUnsupported.
	To []Key
	// Lifetime has the message aborted so long after the call that adds it. Zero
	// means never, and it must not be negative. Adding the message again puts the
	// new Lifetime in place of the old, from that call on. Like an abort, it does
	// nothing on a backend that cannot withdraw messages.
	Lifetime time.Duration
}

// A Delivery is a received message. Its slices may be shared with the backend,
// so the receiver must not change them. They stay valid for as long as the
// receiver keeps them.
type Delivery struct {
	// ID names the message. It is zero on a backend that derives no IDs.
	ID ID
	// From is a member that broadcast the message, and had its body.
	From Key
	// Label is the message's label.
	Label []byte
	// Body is the message's content.
	Body []byte
}

// An ID names a message.
type ID [32]byte

// String returns the ID in hexadecimal.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// A Member is one node of a group.
type Member struct {
	// Key identifies the member.
	Key Key
	// Addr is its UDP address, as host:port. If it is empty, the member dials
	// this node.
	Addr string
	// Follower says that this node feeds the peer, which is no part of the group.
	Follower bool
}

// A Key is a member's Ed25519 public key.
type Key [ed25519.PublicKeySize]byte

// KeyOf returns the public half of a well-formed private key.
func KeyOf(private ed25519.PrivateKey) Key { return Key(private[ed25519.SeedSize:]) }

// String returns the key in hexadecimal.
func (k Key) String() string { return hex.EncodeToString(k[:]) }

// MarshalText writes the key as String does.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads a key in hexadecimal.
func (k *Key) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(string(text))
	if err != nil || len(raw) != len(k) {
		return fmt.Errorf("a member key is %d hexadecimal digits, not %.80q", hex.EncodedLen(len(k)), text)
	}
	*k = Key(raw)
	return nil
}
