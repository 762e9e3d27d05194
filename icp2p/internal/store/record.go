package store

import (
	"bytes"
	"errors"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A record is the ID, a push flag, the label's length, the label and the body.
const (
	pushAt      = len(broadcast.ID{})
	labelSizeAt = pushAt + 1
	labelAt     = labelSizeAt + 1
)

func encodeRecord(m *slots.Message) []byte {
	record := make([]byte, labelAt, labelAt+len(m.Label)+len(m.Body))
	copy(record, m.ID[:])
	if m.Push {
		record[pushAt] = 1
	}
	record[labelSizeAt] = byte(len(m.Label))
	return append(append(record, m.Label...), m.Body...)
}

// decodeRecord checks a record against its ID, and returns a copy.
func decodeRecord(record []byte) (slots.Message, error) {
	if len(record) < labelAt || record[pushAt] > 1 || len(record) < labelAt+int(record[labelSizeAt]) {
		return slots.Message{}, errors.New("a record is malformed")
	}
	bodyAt := labelAt + int(record[labelSizeAt])
	m, err := slots.NewMessage(
		broadcast.Message{Label: record[labelAt:bodyAt], Body: record[bodyAt:], Push: record[pushAt] == 1},
		wire.Limits{MessageBytes: wire.MaxMessageBytes})
	if err != nil || m.ID != broadcast.ID(record) {
		return slots.Message{}, errors.New("a record does not match its ID")
	}
	m.Label, m.Body = bytes.Clone(m.Label), bytes.Clone(m.Body)
	return m, nil
}
