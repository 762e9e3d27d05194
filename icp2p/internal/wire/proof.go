package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
)

// maxDepth is the number of checks in the proof of a shard of the widest group.
const maxDepth = 8

// A Check is the start of a SHA-256 hash, and a node in a group's Merkle tree. It
// only tells who has sent a false shard. The digest of the whole body still guards
// what is delivered.
type Check [8]byte

// A Salt goes into each check of a plan, as does the check's place. Work that is
// spent on forging one check thus helps with no other.
type Salt [8]byte

// A Tree is the checks of one group, by level from the leaves up.
type Tree [][]Check

// NewTree hashes the shards of a group. The leaves beyond them are zero.
func NewTree(salt Salt, group int, shards [][]byte) Tree {
	leaves := make([]Check, 1<<bits.Len(uint(len(shards)-1)))
	for i, shard := range shards {
		leaves[i] = salt.leaf(group, i, shard)
	}
	tree := Tree{leaves}
	for below := leaves; len(below) > 1; below = tree[len(tree)-1] {
		level := make([]Check, len(below)/2)
		for i := range level {
			level[i] = salt.node(group, len(tree), i, below[2*i], below[2*i+1])
		}
		tree = append(tree, level)
	}
	return tree
}

// Root returns the check that covers all others.
func (t Tree) Root() Check { return t[len(t)-1][0] }

// AppendProof appends the siblings of a leaf and of the nodes above it.
func (t Tree) AppendProof(dst []byte, position int) []byte {
	for level, checks := range t[:len(t)-1] {
		dst = append(dst, checks[position>>level^1][:]...)
	}
	return dst
}

// Hash sets the shard's Root.
func (s *Shard) Hash() {
	salt, position := Salt(s.Tag[:]), s.Position
	s.Root = salt.leaf(s.Group, position, s.Bytes)
	for level, rest := 1, s.Proof; len(rest) > 0; level, rest = level+1, rest[len(Check{}):] {
		left, right := s.Root, Check(rest)
		if position&1 == 1 {
			left, right = right, left
		}
		position >>= 1
		s.Root = salt.node(s.Group, level, position, left, right)
	}
}

func (s Salt) appendPlace(dst []byte, group, level, position int) []byte {
	return append(binary.BigEndian.AppendUint16(append(dst, s[:]...), uint16(group)), byte(level), byte(position))
}

func (s Salt) leaf(group, position int, shard []byte) Check {
	var buffer [sha256.Size]byte
	hash := sha256.New()
	hash.Write(s.appendPlace(buffer[:0], group, 0, position))
	hash.Write(shard)
	return Check(hash.Sum(buffer[:0]))
}

func (s Salt) node(group, level, position int, left, right Check) Check {
	var buffer [sha256.Size]byte
	sum := sha256.Sum256(append(append(s.appendPlace(buffer[:0], group, level, position), left[:]...), right[:]...))
	return Check(sum[:])
}
