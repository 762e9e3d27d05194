package bracha

import (
	"encoding/binary"

	"github.com/slotcast/slotcast/icp2p"
)

// Version is that of the labels, on the wire and in a pool on disk.
const Version = 1

type kind uint8

const (
	kindBody kind = iota + 1
	kindEcho
	kindReady
	// kindWatermark says that the sender's instances below the number are retired. It
	// is addressed to nobody.
	kindWatermark
)

const (
	// A label begins with the version (1 byte), the kind (1), the sender (2) and the
	// number (8), all big-endian.
	headBytes = 12
	// That of a vote goes on with the voter (2) and the ID of the body (32).
	voteBytes = headBytes + 2 + len(icp2p.ID{})
)

// A name identifies an instance.
type name struct {
	sender int
	number uint64
}

// A label is all that a message says, unless it is a body. A vote names its voter,
// because icp2p delivers equal messages of two members only once.
type label struct {
	kind kind
	name
	voter int
	id    icp2p.ID
}

func (l label) isVote() bool { return l.kind == kindEcho || l.kind == kindReady }

func (l label) encode() []byte {
	b := append(make([]byte, 0, voteBytes), Version, byte(l.kind))
	b = binary.BigEndian.AppendUint16(b, uint16(l.sender))
	b = binary.BigEndian.AppendUint64(b, l.number)
	if !l.isVote() {
		return b
	}
	b = binary.BigEndian.AppendUint16(b, uint16(l.voter))
	return append(b, l.id[:]...)
}

// message returns the message that consists of l alone.
func (l label) message() icp2p.Message {
	m := icp2p.Message{Label: l.encode()}
	if l.kind == kindWatermark {
		m.To = []icp2p.Key{}
	}
	return m
}

// decode reads a label of a group with so many members. It takes untrusted bytes.
func decode(b []byte, members int) (l label, ok bool) {
	if len(b) < headBytes || b[0] != Version {
		return label{}, false
	}
	l.kind = kind(b[1])
	l.sender = int(binary.BigEndian.Uint16(b[2:]))
	l.number = binary.BigEndian.Uint64(b[4:])
	switch {
	case l.isVote() && len(b) == voteBytes:
		l.voter = int(binary.BigEndian.Uint16(b[headBytes:]))
		l.id = icp2p.ID(b[headBytes+2:])
	case (l.kind == kindBody || l.kind == kindWatermark) && len(b) == headBytes:
	default:
		return label{}, false
	}
	return l, l.sender < members && l.voter < members
}
