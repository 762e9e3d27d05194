package tutorial

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"

	"github.com/slotcast/slotcast/icp2p"
)

// A Block is what the members agree on at one height, with the proof.
type Block struct {
	Height uint64
	Data   []byte
	Votes  map[icp2p.Key][]byte // signatures
}

// A Ledger keeps the final blocks, from height 1. It must be safe for concurrent
// use, and Append must return only once the block is on disk.
type Ledger interface {
	Height() uint64
	Block(height uint64) (Block, error)
	Append(Block) error
}

// statement is what a vote for b signs.
func (b Block) statement() []byte {
	digest := sha256.Sum256(b.Data)
	return append(binary.BigEndian.AppendUint64([]byte("chain/1 vote"), b.Height), digest[:]...)
}

// final reports whether more than two thirds of the members have voted for b.
func (b Block) final(members []icp2p.Member) bool {
	statement, valid := b.statement(), 0
	for _, m := range members {
		if ed25519.Verify(m.Key[:], statement, b.Votes[m.Key]) {
			valid++
		}
	}
	return 3*valid > 2*len(members)
}
