package store

import (
	"io"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Names in a file of format 1.
const (
	metaBucket     = "icp2p"
	versionKey     = "version"
	ownerKey       = "owner"
	tallyKey       = "tally"
	messagesBucket = "messages"

	// maxMetaBytes is more than any value in the meta bucket has.
	maxMetaBytes = 256
)

// readFormat1 passes each message to restore, oldest first, and returns the
// size of the part of the file that is in use.
func readFormat1(file io.ReaderAt, size int64, owner Owner, restore func(*slots.Message) error) (int64, error) {
	db, err := openBolt(file, size)
	if err != nil {
		return 0, err
	}
	buckets, err := db.find(db.root, metaBucket, messagesBucket)
	if err != nil {
		return 0, err
	}
	if buckets[metaBucket] == nil {
		return 0, errForeign
	}
	want, err := readMeta1(db, buckets[metaBucket], owner)
	if err != nil {
		return 0, err
	}
	if buckets[messagesBucket] == nil {
		return 0, errMissing
	}
	var sum tally
	var last uint64
	err = db.each(buckets[messagesBucket], func(key []byte, value *io.SectionReader) error {
		if len(key) != 8 || order.Uint64(key) <= last {
			return damaged("its records are out of order")
		}
		last = order.Uint64(key)
		m, err := readRecord1(value)
		if err != nil {
			return err
		}
		sum.flip(m.ID)
		return restore(m)
	})
	if err == nil && string(sum[:]) != string(want) {
		err = errMissing
	}
	return db.size(), err
}

// readMeta1 checks the version and the owner, and returns the tally.
func readMeta1(db *boltFile, bucket *io.SectionReader, owner Owner) ([]byte, error) {
	found, err := db.find(bucket, versionKey, ownerKey, tallyKey)
	if err != nil {
		return nil, err
	}
	meta := map[string][]byte{}
	for key, value := range found {
		if meta[key], err = readPart(value, 0, min(value.Size(), maxMetaBytes)); err != nil {
			return nil, err
		}
	}
	switch version := meta[versionKey]; {
	case len(version) != 8 || order.Uint64(version) == 0:
		return nil, damaged("it has no format version")
	case order.Uint64(version) > Version:
		return nil, newerFormat(order.Uint64(version))
	case order.Uint64(version) > 1: // a signpost, with no header after it
		return nil, errHeader
	}
	return meta[tallyKey], owner.matches(meta[ownerKey])
}

// readRecord1 reads an ID, a push flag, a label's size, the label and a body.
func readRecord1(value *io.SectionReader) (*slots.Message, error) {
	const idBytes = int64(len(broadcast.ID{}))
	fixed, err := readPart(value, 0, idBytes+2)
	if err != nil {
		return nil, err
	}
	push, labelSize := fixed[idBytes], int64(fixed[idBytes+1])
	bodyAt := idBytes + 2 + labelSize
	if push > 1 || value.Size()-bodyAt > wire.MaxMessageBytes {
		return nil, damaged("a record is malformed")
	}
	m := broadcast.Message{Push: push == 1}
	if m.Label, err = readPart(value, idBytes+2, labelSize); err != nil {
		return nil, err
	}
	if m.Body, err = readPart(value, bodyAt, value.Size()-bodyAt); err != nil {
		return nil, err
	}
	return checked(m, broadcast.ID(fixed))
}
