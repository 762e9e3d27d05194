package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"

	"github.com/slotcast/slotcast/icp2p"
)

// protocol names the client and starts whatever is signed, so that no other
// version's messages or pools are taken for this one's.
const protocol = "bftlog/1"

type kind uint8

const (
	propose    kind = iota + 1 // the leader's block for a height
	vote                       // "this block extends the log"
	skip                       // "I gave up on this height's leader"
	commit                     // "I saw a quorum vote for this block, and will not skip"
	checkpoint                 // "this is the state after this height"
)

type hash [sha256.Size]byte

// A statement is what a replica signs. A proposal doubles as the block.
type statement struct {
	Kind   kind
	Height uint64
	// Block is the block in question, or the parent in a proposal.
	Block hash
	// ParentHeight is set in a proposal.
	ParentHeight uint64
	// Amount is the log entry in a proposal, and the balance in a checkpoint.
	Amount int64
}

type signed struct {
	Statement statement
	Signer    uint8
	Signature [ed25519.SignatureSize]byte
}

func (s statement) bytes() []byte {
	encoded, _ := binary.Append([]byte(protocol), binary.BigEndian, s) // a fixed size cannot fail
	return encoded
}

func (s statement) hash() hash { return sha256.Sum256(s.bytes()) }

func (s statement) sign(signer int, key ed25519.PrivateKey) signed {
	return signed{s, uint8(signer), [ed25519.SignatureSize]byte(ed25519.Sign(key, s.bytes()))}
}

// message labels s with its kind and height, which is all that a bouncer sees.
func (s signed) message() icp2p.Message {
	body, _ := binary.Append(nil, binary.BigEndian, s)
	return icp2p.Message{Label: binary.BigEndian.AppendUint64([]byte{byte(s.Statement.Kind)}, s.Statement.Height), Body: body}
}

func readLabel(label []byte) (k kind, height uint64, ok bool) {
	if len(label) != 9 {
		return 0, 0, false
	}
	return kind(label[0]), binary.BigEndian.Uint64(label[1:]), true
}

// verify decodes a message and checks its label and signature. icp2p tells who
// passed a message on, but with relays only the signature tells who wrote it.
func verify(label, body []byte, group []icp2p.Member) (s signed, ok bool) {
	n, err := binary.Decode(body, binary.BigEndian, &s)
	return s, err == nil && n == len(body) && int(s.Signer) < len(group) &&
		bytes.Equal(label, s.message().Label) &&
		(s.Statement.Kind != propose || int(s.Signer) == leader(s.Statement.Height, len(group))) &&
		ed25519.Verify(group[s.Signer].Key[:], s.Statement.bytes(), s.Signature[:])
}

func leader(height uint64, replicas int) int { return int(height % uint64(replicas)) }
