package icp2p

import "github.com/slotcast/slotcast/broadcast"

// These types are package broadcast's, which other backends share. go doc shows no
// fields of an alias, so the comments repeat them.

// A Message is what a client broadcasts. Its fields are:
//
//	Body     []byte        // the content, which may be empty
//	Label    []byte        // at most 64 bytes, by which a bouncer decides
//	Push     bool          // send even a large body at once, without an advert first
//	To       []Key         // at most 1,024 receivers; nil is everybody, and empty nobody
//	Lifetime time.Duration // it is aborted so long after it is added; zero is never
type Message = broadcast.Message

// A Delivery is a message from the unvalidated pool. Its slices must not be
// changed. Its fields are:
//
//	ID    ID
//	From  Key // a peer that broadcast the message, and had its body
//	Label []byte
//	Body  []byte
type Delivery = broadcast.Delivery

// A Member is one entry of a node's list. Its fields are:
//
//	Key      Key
//	Addr     string // an IP address or a host name, and a port; empty if the peer dials this node
//	Follower bool   // this node feeds the peer, which is no part of the group
//
// Two members without an address cannot hear each other.
type Member = broadcast.Member

// An ID is a hash of 32 bytes that covers a message's label and body.
type ID = broadcast.ID

// A Key is a member's Ed25519 public key, of 32 bytes. As text, it is hexadecimal.
type Key = broadcast.Key

// The errors of a Client. Test with errors.Is.
var (
	// ErrClosed reports the use of a closed Node or Client.
	ErrClosed = broadcast.ErrClosed
	// ErrTooLarge reports a message, request or answer above its limit.
	ErrTooLarge = broadcast.ErrTooLarge
	// ErrFull reports a validated pool that is out of slots or bytes.
	ErrFull = broadcast.ErrFull
)
