package store

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A record is a message spread over the payloads of cells. It has the commit
// that aborted it (8), its layout (1), a push flag (1), the sizes of its label
// (1) and body (4), its ID, the label and the body.
const (
	layoutAt    = 8
	pushAt      = 9
	labelSizeAt = 10
	bodySizeAt  = 11
	idAt        = 15
	labelAt     = idAt + len(broadcast.ID{})

	// recordLayout lets a later release store more about a message, beside
	// the records that a file has already.
	recordLayout = 1
)

// A head is what a record says of itself in its first cell.
type head struct {
	id                  broadcast.ID
	push                bool
	labelSize, bodySize int
}

func headOf(m *slots.Message) head { return head{m.ID, m.Push, len(m.Label), len(m.Body)} }

func (h head) cells() int64 {
	return int64(labelAt+h.labelSize+h.bodySize+payloadBytes-1) / payloadBytes
}

func (h head) encode(payload []byte) {
	payload[layoutAt], payload[labelSizeAt] = recordLayout, byte(h.labelSize)
	if h.push {
		payload[pushAt] = 1
	}
	order.PutUint32(payload[bodySizeAt:], uint32(h.bodySize))
	copy(payload[idAt:], h.id[:])
}

func decodeHead(payload []byte) (head, error) {
	bodySize := order.Uint32(payload[bodySizeAt:])
	switch layout := payload[layoutAt]; {
	case layout > recordLayout:
		return head{}, fmt.Errorf("it has a record of the newer layout %d, and this release reads up to %d", layout, recordLayout)
	case layout == 0 || payload[pushAt] > 1 || payload[labelSizeAt] > wire.MaxLabelBytes || bodySize > wire.MaxMessageBytes:
		return head{}, damaged("a record is malformed")
	}
	return head{broadcast.ID(payload[idAt:]), payload[pushAt] == 1, int(payload[labelSizeAt]), int(bodySize)}, nil
}

// abortedBy returns the commit that aborted a head's message, or zero.
func (c cell) abortedBy() uint64          { return order.Uint64(c.payload()) }
func (c cell) setAbortedBy(commit uint64) { order.PutUint64(c.payload(), commit) }

// writeRecords passes the bodies through one page, so it copies none whole.
func (s *Store) writeRecords(commit uint64, add []*slots.Message, places [][]span) error {
	for index, m := range add {
		part, body := int64(0), m.Body
		for _, sp := range places[index] {
			clear(s.page[:])
			for i := range sp.cells() {
				c := cellOf(s.page[:], i)
				room := c.payload()
				if part == 0 {
					headOf(m).encode(room)
					room = room[labelAt+copy(room[labelAt:], m.Label):]
				}
				body = body[copy(room, body):]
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
	body := m.Body
	for n, sp := range place {
		if err := s.readCells(s.page[:], sp.number(0)); err != nil {
			return nil, err
		}
		for i := range sp.cells() {
			stored := cellOf(s.page[:], i).payload()
			if n == 0 && i == sp.lowest() {
				stored = stored[labelAt+copy(m.Label, stored[labelAt:]):]
			}
			body = body[copy(body, stored):]
		}
	}
	return checked(m, h.id)
}

// checked hashes a message that was read, and compares that with its ID.
func checked(m broadcast.Message, id broadcast.ID) (*slots.Message, error) {
	hashed, err := slots.NewMessage(m, wire.Limits{MessageBytes: wire.MaxMessageBytes})
	if err != nil || hashed.ID != id {
		return nil, damaged("a record does not match its ID")
	}
	return &hashed, nil
}
