package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// OrderedMark ends the name of an ordered client, in a hello and in its pool. It is not
// UTF-8, so to a release that knows nothing of order this is another client.
const OrderedMark = "\xff"

// StampBytes is what a stamp takes of a label.
const StampBytes = 16

// ErrUnordered reports a client that is ordered on only one of two nodes.
var ErrUnordered = errors.New("it is not ordered on both nodes")

// A Stamp ends the label of each message of an ordered client, and so makes equal
// messages different ones.
type Stamp struct {
	Run    uint64 // random, and new with each start of the sender
	Number uint64 // above that of every other message in its pool
}

// Append encodes the stamp onto a label.
func (s Stamp) Append(label []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(label, s.Run), s.Number)
}

// CutStamp splits a label of at least StampBytes.
func CutStamp(stamped []byte) (label []byte, s Stamp) {
	n := len(stamped) - StampBytes
	return stamped[:n:n], Stamp{binary.BigEndian.Uint64(stamped[n:]), binary.BigEndian.Uint64(stamped[n+8:])}
}

// agreeOnOrder compares c with the peer's client of the same name.
func (c Client) agreeOnOrder(theirs Client, version Version) error {
	switch {
	case !c.Ordered && !theirs.Ordered:
		return nil
	case version < V5:
		return fmt.Errorf("client %q: %w: the peer's release is too old for that", c.Name, ErrUnordered)
	case !theirs.Ordered:
		return fmt.Errorf("client %q: %w: the peer has not set Ordered", c.Name, ErrUnordered)
	case !c.Ordered:
		return fmt.Errorf("client %q: %w: this node has not set Ordered", c.Name, ErrUnordered)
	default:
		return nil
	}
}
