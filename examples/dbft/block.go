package main

// A header is a block without its seals. The zero header is the parent of the
// first block.
type header struct {
	Height     uint32
	Parent     hash
	Time, Salt uint64
	Entry      hash
}

func (h header) hash() hash { return digest("block", encode(h)) }

// A block proves by itself that it is final, so it can be taken from anyone.
type block struct {
	Header header
	// Seals are the replicas' signatures of the header, and zero where missing.
	Seals [replicas]signature
}

// follows says whether b is the final block after parent.
func (b block) follows(parent header, g group) bool {
	if b.Header.Height != parent.Height+1 || b.Header.Parent != parent.hash() {
		return false
	}
	h, valid := b.Header.hash(), 0
	for signer, seal := range b.Seals {
		if seal != (signature{}) && g.signed(signer, h, seal) {
			valid++
		}
	}
	return valid >= quorum
}
