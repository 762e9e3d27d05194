package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/newfile"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// Why a file cannot be used.
var (
	errInUse   = errors.New("it is open already, in this or another process")
	errForeign = errors.New("it is not an icp2p pool")
	errDamaged = errors.New("it is damaged")
)

// Open opens the pool at path, or creates it, and passes each message to
// restore, oldest first. A file that it refuses is not changed: it is opened
// for writing only after it has been read and checked in full.
func Open(path string, owner Owner, restore func(*slots.Message) error) (*Store, error) {
	s := &Store{keys: map[broadcast.ID]uint64{}}
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = newfile.Create(path, func(draft string) error { return initialise(draft, owner) })
	}
	if err == nil {
		err = guarded(func() error { return s.load(path, owner, restore) })
	}
	if err == nil {
		err = guarded(func() (err error) { s.db, err = open(path, false); return err })
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the pool %s: %w", path, err)
	}
	return s, nil
}

func open(path string, readOnly bool) (*bolt.DB, error) {
	db, err := bolt.Open(path, 0o600, &bolt.Options{
		ReadOnly: readOnly,
		Timeout:  time.Nanosecond, // zero would wait for the lock for ever
		// The free list is rebuilt from the tree on opening. That spares each
		// commit a write, and leaves damage no list to hide in.
		NoFreelistSync: true,
		FreelistType:   bolt.FreelistMapType,
	})
	_, isOS := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil || isOS:
		return db, err
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errInUse
	default:
		return nil, fmt.Errorf("%w, or %w: %w", errForeign, errDamaged, err)
	}
}

// guarded turns what a damaged file does to bbolt into an error.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	return f()
}

func initialise(path string, owner Owner) error {
	db, err := open(path, false)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket([]byte(metaBucket))
		if err != nil {
			return err
		}
		_, err = tx.CreateBucket([]byte(messagesBucket))
		return errors.Join(err,
			meta.Put([]byte(versionKey), encodeNumber(Version)),
			meta.Put([]byte(ownerKey), owner.encode()),
			meta.Put([]byte(tallyKey), make([]byte, len(tally{}))))
	})
	return errors.Join(err, db.Close())
}

func (s *Store) load(path string, owner Owner, restore func(*slots.Message) error) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() || info.Size() == 0 {
		return fmt.Errorf("%w: it is empty, or not a file", errForeign)
	}
	db, err := open(path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%w: it has %d of its %d bytes", errDamaged, info.Size(), tx.Size())
		}
		if err := checkTree(tx); err != nil {
			return err
		}
		meta, messages := tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(messagesBucket))
		if err := checkMeta(meta, owner); err != nil {
			return err
		}
		if messages == nil {
			return fmt.Errorf("%w: its messages are missing", errDamaged)
		}
		if err := s.loadMessages(messages, restore); err != nil {
			return err
		}
		if !bytes.Equal(meta.Get([]byte(tallyKey)), s.tally[:]) {
			return fmt.Errorf("%w: some messages are missing", errDamaged)
		}
		return nil
	})
}

func checkMeta(meta *bolt.Bucket, owner Owner) error {
	if meta == nil {
		return errForeign
	}
	version, stored := meta.Get([]byte(versionKey)), meta.Get([]byte(ownerKey))
	switch {
	case len(version) != 8 || binary.BigEndian.Uint64(version) == 0:
		return fmt.Errorf("%w: it has no format version", errDamaged)
	case binary.BigEndian.Uint64(version) > Version:
		return fmt.Errorf("it has the newer format %d, and this release reads up to %d", binary.BigEndian.Uint64(version), Version)
	case len(stored) < len(owner.Key):
		return fmt.Errorf("%w: it has no owner", errDamaged)
	case !bytes.Equal(stored, owner.encode()):
		return fmt.Errorf("it belongs to the client %.64q of the node %v", stored[len(owner.Key):], broadcast.Key(stored))
	}
	return nil
}

func (s *Store) loadMessages(messages *bolt.Bucket, restore func(*slots.Message) error) error {
	var last uint64
	return messages.ForEach(func(key, record []byte) error {
		if len(key) != 8 || binary.BigEndian.Uint64(key) <= last || binary.BigEndian.Uint64(key) > messages.Sequence() {
			return fmt.Errorf("%w: its records are out of order", errDamaged)
		}
		last = binary.BigEndian.Uint64(key)
		m, err := decodeRecord(record)
		if err != nil {
			return fmt.Errorf("%w: %w", errDamaged, err)
		}
		s.keys[m.ID] = last
		s.tally.flip(m.ID)
		return restore(&m)
	})
}
