package main

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
)

const (
	// protocol names the client and the ledger's format, and is part of all that
	// is signed.
	protocol = "dbft-example/1"

	replicas = 4
	quorum   = replicas - (replicas-1)/3
)

// A group is the replicas' public keys.
type group [replicas]ed25519.PublicKey

type (
	hash      [sha256.Size]byte
	signature [ed25519.SignatureSize]byte
)

func (h hash) String() string { return hex.EncodeToString(h[:4]) }

// digest hashes data for one purpose, so that it is valid for no other.
func digest(purpose string, data []byte) hash {
	return sha256.Sum256(append([]byte(protocol+" "+purpose+"\x00"), data...))
}

func sign(key ed25519.PrivateKey, h hash) signature { return signature(ed25519.Sign(key, h[:])) }

func (g group) signed(signer int, h hash, s signature) bool {
	return signer < len(g) && ed25519.Verify(g[signer], h[:], s[:])
}

// A record is a type of fixed size, which therefore always encodes.
type record interface {
	uint32 | heading | statement | signedStatement | header | block
}

func encode[R record](r R) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, r)
	return data
}

// decode splits data into records, unless it has a part of one.
func decode[R record](data []byte) ([]R, bool) {
	size := binary.Size(*new(R))
	records := make([]R, len(data)/size)
	_, err := binary.Decode(data, binary.BigEndian, records)
	return records, err == nil && len(data)%size == 0
}
