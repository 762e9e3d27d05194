// Package store keeps a validated pool on disk, in a bbolt file whose format
// docs/library.md describes.
package store

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// Version is the format that this package writes.
const Version = 1

// Names in the file.
const (
	metaBucket     = "icp2p"
	versionKey     = "version"
	ownerKey       = "owner"
	tallyKey       = "tally"
	messagesBucket = "messages"
)

// An Owner is the one client of one node that may use a file.
type Owner struct {
	Key    broadcast.Key
	Client string
}

func (o Owner) encode() []byte { return append(o.Key[:], o.Client...) }

// A tally is the exclusive or of the IDs in a pool. bbolt has no checksums on
// its data, so this is what shows that no record has gone missing.
type tally broadcast.ID

func (t *tally) flip(id broadcast.ID) { subtle.XORBytes(t[:], t[:], id[:]) }

// A Store is an open pool file. It is not safe for concurrent use.
type Store struct {
	db    *bolt.DB
	keys  map[broadcast.ID]uint64 // records are numbered, so that additions touch few pages
	tally tally
}

// Commit makes the changes durable, all or none. Each abort is of a stored
// message, and each addition is new.
func (s *Store) Commit(abort []broadcast.ID, add []*slots.Message) error {
	next, keys := s.tally, make([]uint64, len(add))
	err := guarded(func() error {
		return s.db.Update(func(tx *bolt.Tx) error {
			meta, messages := tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(messagesBucket))
			if !bytes.Equal(meta.Get([]byte(tallyKey)), s.tally[:]) {
				return errors.New("an earlier write failed but reached the file; restart the node")
			}
			messages.FillPercent = 1 // records are only ever appended
			for _, id := range abort {
				next.flip(id)
				if err := messages.Delete(encodeNumber(s.keys[id])); err != nil {
					return err
				}
			}
			for i, m := range add {
				next.flip(m.ID)
				var err error
				if keys[i], err = messages.NextSequence(); err != nil {
					return err
				}
				if err := messages.Put(encodeNumber(keys[i]), encodeRecord(m)); err != nil {
					return err
				}
			}
			return meta.Put([]byte(tallyKey), next[:])
		})
	})
	if err != nil {
		return fmt.Errorf("writing the pool %s: %w", s.db.Path(), err)
	}
	s.tally = next
	for _, id := range abort {
		delete(s.keys, id)
	}
	for i, m := range add {
		s.keys[m.ID] = keys[i]
	}
	return nil
}

// Close releases the file.
func (s *Store) Close() error { return s.db.Close() }

func encodeNumber(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }
