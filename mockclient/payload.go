package mockclient

import (
	"encoding/binary"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/slotcast/slotcast/mockclient/internal/rounds"
)

// HeaderBytes is the length of the shortest payload.
const HeaderBytes = 32

// A payload is a header and then pseudo-random bytes. The checksum covers all
// that follows it.
const (
	checksumAt = 0
	seqAt      = 8
	sizeAt     = 12
	dueAt      = 16 // 48 bits of nanoseconds, which is 78 hours
	senderAt   = 22
	abortAt    = 24 // likewise
	flagsAt    = 30
	// A message of a round has no time for its abort, and has its round there.
	phaseAt = 31

	timeMask  = 1<<48 - 1
	pushFlag  = 1
	relayFlag = 2
	roundFlag = 4
	// The rank has the rest of the flags' byte.
	rankShift = 3
)

var order = binary.LittleEndian

// A header names a message, and carries what a relay needs to know of it.
type header struct {
	sender  int
	seq     uint64
	at      time.Duration
	abortAt time.Duration
	push    bool
	relay   bool
	rank    int

	ofRound bool
	round   uint64
	phase   rounds.Phase
}

// Payload returns the body of a sender's message. It is a pure function of its
// arguments, and all but the header is incompressible.
func Payload(seed uint64, sender int, send Send) []byte {
	h := header{sender: sender, seq: send.Seq, at: send.At, abortAt: send.AbortAt, push: send.Push, relay: send.Relay, rank: send.Rank}
	return h.payload(seed, send.Size)
}

func (h header) payload(seed uint64, size int) []byte {
	body := make([]byte, max(size, HeaderBytes))
	order.PutUint32(body[seqAt:], uint32(h.seq))
	order.PutUint64(body[dueAt:], uint64(h.at)&timeMask)
	order.PutUint64(body[abortAt:], (uint64(h.abortAt)|h.round)&timeMask)
	order.PutUint32(body[sizeAt:], uint32(len(body)))
	order.PutUint16(body[senderAt:], uint16(h.sender))
	body[flagsAt] = byte(h.rank << rankShift)
	if h.push {
		body[flagsAt] |= pushFlag
	}
	if h.relay {
		body[flagsAt] |= relayFlag
	}
	if h.ofRound {
		body[flagsAt] |= roundFlag
		body[phaseAt] = byte(h.phase)
	}
	fill(body[HeaderBytes:], xxh3.HashSeed(body[seqAt:HeaderBytes], seed))
	order.PutUint64(body[checksumAt:], xxh3.HashSeed(body[seqAt:], seed))
	return body
}

// fill writes the SplitMix64 sequence, which costs far less than sending it.
func fill(b []byte, state uint64) {
	const step = 0x9e3779b97f4a7c15
	for ; len(b) >= 8; b = b[8:] {
		state += step
		order.PutUint64(b, mix(state))
	}
	var tail [8]byte
	order.PutUint64(tail[:], mix(state+step))
	copy(b, tail[:])
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// readHeader reports false for a body that does not look like a payload.
func readHeader(body []byte) (header, bool) {
	if len(body) < HeaderBytes || int64(order.Uint32(body[sizeAt:])) != int64(len(body)) {
		return header{}, false
	}
	h := header{
		sender:  int(order.Uint16(body[senderAt:])),
		seq:     uint64(order.Uint32(body[seqAt:])),
		at:      time.Duration(order.Uint64(body[dueAt:]) & timeMask),
		abortAt: time.Duration(order.Uint64(body[abortAt:]) & timeMask),
		push:    body[flagsAt]&pushFlag != 0,
		relay:   body[flagsAt]&relayFlag != 0,
		rank:    int(body[flagsAt] >> rankShift),
	}
	if body[flagsAt]&roundFlag != 0 {
		h.ofRound, h.round, h.phase, h.abortAt = true, uint64(h.abortAt), rounds.Phase(body[phaseAt]), 0
	}
	return h, true
}

// intact checks a body whose header could be read.
func intact(seed uint64, body []byte) bool {
	return order.Uint64(body[checksumAt:]) == xxh3.HashSeed(body[seqAt:], seed)
}

// RankOf returns the Rank with which a payload was sent, or 0 for any other body.
func RankOf(body []byte) int {
	h, _ := readHeader(body)
	return h.rank
}

// WellFormed reports whether a body has the form of a payload, which an
// attacker's junk has not. It does not verify the content.
func WellFormed(body []byte) bool {
	_, ok := readHeader(body)
	return ok
}
