package store

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A record is a message spread over the payloads of cells. It has the commit
// that aborted it (8), its layout (1), a push flag (1), the sizes of its label
// (1) and body (4), its ID, the label and the body.
//
// A message with addressees or a delayed abort has the second layout. Its terms
// follow the label: the delay (8) and the number of addressees (2). Their keys
// follow the body.
const (
	layoutAt    = 8
	pushAt      = 9
	labelSizeAt = 10
	bodySizeAt  = 11
	idAt        = 15
	labelAt     = idAt + len(broadcast.ID{})

	plainLayout = 1
	termsLayout = 2
	termsBytes  = 10
	// everybody stands in place of a number of addressees.
	everybody = math.MaxUint16
	keyBytes  = len(broadcast.Key{})
)

// A head is what a record says of itself in its first cell.
type head struct {
	id                  broadcast.ID
	push                bool
	labelSize, bodySize int
	linger              slots.Time
	addressees          int
}

func headOf(m *slots.Message) head {
	h := head{m.ID, m.Push, len(m.Label), len(m.Body), m.Linger, len(m.To)}
	if m.To == nil {
		h.addressees = everybody
	}
	return h
}

func (h head) plain() bool { return h.linger == 0 && h.addressees == everybody }

// token is what a record that some commit wrote adds to the tally. One with terms
// is not its ID, or a commit that changes only those would look done before it is.
func (h head) token(commit uint64) broadcast.ID {
	if h.plain() {
		return h.id
	}
	return sha256.Sum256(order.AppendUint64(h.id[:], commit))
}

func (h head) bodyAt() int {
	if h.plain() {
		return labelAt + h.labelSize
	}
	return labelAt + h.labelSize + termsBytes
}

func (h head) keysSize() int { return h.addressees % everybody * keyBytes }

func (h head) cells() int64 {
	return int64(h.bodyAt()+h.bodySize+h.keysSize()+payloadBytes-1) / payloadBytes
}

func (h head) encode(payload []byte) {
	payload[layoutAt], payload[labelSizeAt] = plainLayout, byte(h.labelSize)
	if h.push {
		payload[pushAt] = 1
	}
	order.PutUint32(payload[bodySizeAt:], uint32(h.bodySize))
	copy(payload[idAt:], h.id[:])
	if terms := payload[labelAt+h.labelSize:]; !h.plain() {
		payload[layoutAt] = termsLayout
		order.PutUint64(terms, uint64(h.linger))
		order.PutUint16(terms[8:], uint16(h.addressees))
	}
}

func decodeHead(payload []byte) (head, error) {
	layout, bodySize := payload[layoutAt], order.Uint32(payload[bodySizeAt:])
	switch {
	case layout > termsLayout:
		return head{}, fmt.Errorf("it has a record of the newer layout %d, and this release reads up to %d", layout, termsLayout)
	case layout == 0 || payload[pushAt] > 1 || payload[labelSizeAt] > wire.MaxLabelBytes || bodySize > wire.MaxMessageBytes:
		return head{}, damaged("a record is malformed")
	}
	h := head{broadcast.ID(payload[idAt:]), payload[pushAt] == 1, int(payload[labelSizeAt]), int(bodySize), 0, everybody}
	if terms := payload[labelAt+h.labelSize:]; layout == termsLayout {
		h.linger, h.addressees = slots.Time(order.Uint64(terms)), int(order.Uint16(terms[8:]))
		if h.plain() || h.linger < 0 || h.linger > slots.MaxLinger || h.keysSize() > slots.MaxAddressees*keyBytes {
			return head{}, damaged("a record's terms are malformed")
		}
	}
	return h, nil
}

// abortedBy returns the commit that aborted a head's message, or zero.
func (c cell) abortedBy() uint64          { return order.Uint64(c.payload()) }
func (c cell) setAbortedBy(commit uint64) { order.PutUint64(c.payload(), commit) }

// writeRecords passes the bodies through one page, so it copies none whole.
func (s *Store) writeRecords(commit uint64, add []*slots.Message, places [][]span) error {
	for index, m := range add {
		part, h, body := int64(0), headOf(m), m.Body
		var keys []byte
		for _, key := range m.To {
			keys = append(keys, key[:]...)
		}
		for _, sp := range places[index] {
			clear(s.page[:])
			for i := range sp.cells() {
				c := cellOf(s.page[:], i)
				room := c.payload()
				if part == 0 {
					h.encode(room)
					copy(room[labelAt:], m.Label)
					room = room[h.bodyAt():]
				}
				n := copy(room, body)
				body, keys = body[n:], keys[copy(room[n:], keys):]
				c.name(s.header.tag, stamp{commit, uint32(index)}, part)
				c.sign(sp.number(i))
				part++
			}
			if err := s.writeSpan(sp); err != nil {
				return err
			}
		}
	}
	return nil
}

// markAborted changes only the head. The other cells then belong to nobody.
func (s *Store) markAborted(id broadcast.ID, commit uint64) error {
	first := s.places[id][0]
	i := first.lowest()
	c, number := cellOf(s.page[:], i), first.number(i)
	if err := s.readCells(c, number); err != nil {
		return err
	}
	if !c.sound(s.header.tag, number) || c.part() != 0 || broadcast.ID(c.payload()[idAt:]) != id {
		return brokenCell(number)
	}
	c.setAbortedBy(commit)
	c.sign(number)
	return s.writeSpan(spanAt(number))
}

func (s *Store) readRecord(h head, place []span) (*slots.Message, error) {
	m := broadcast.Message{Label: make([]byte, h.labelSize), Body: make([]byte, h.bodySize), Push: h.push}
	allKeys := make([]byte, h.keysSize())
	body, keys := m.Body, allKeys
	for n, sp := range place {
		if err := s.readCells(s.page[:], sp.number(0)); err != nil {
			return nil, err
		}
		for i := range sp.cells() {
			stored := cellOf(s.page[:], i).payload()
			if n == 0 && i == sp.lowest() {
				copy(m.Label, stored[labelAt:])
				stored = stored[h.bodyAt():]
			}
			filled := copy(body, stored)
			body, keys = body[filled:], keys[copy(keys, stored[filled:]):]
		}
	}
	if h.addressees != everybody {
		m.To = make([]broadcast.Key, 0, h.addressees)
	}
	for key := range slices.Chunk(allKeys, keyBytes) {
		m.To = append(m.To, broadcast.Key(key))
	}
	hashed, err := checked(m, h.id)
	if err == nil {
		hashed.Linger = h.linger
	}
	return hashed, err
}

// checked hashes a message that was read, and compares that with its ID.
func checked(m broadcast.Message, id broadcast.ID) (*slots.Message, error) {
	hashed, err := slots.NewMessage(m, wire.Limits{MessageBytes: wire.MaxMessageBytes})
	if err != nil || hashed.ID != id {
		return nil, damaged("a record does not match its ID")
	}
	return &hashed, nil
}
