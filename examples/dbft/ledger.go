package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.etcd.io/bbolt"
)

const (
	heightBytes = 4
	// batchBlocks is the most that one answer holds.
	batchBlocks = 64
	// lockPatience lets a process that is being replaced release the file.
	lockPatience = time.Second
)

var batchBytes = batchBlocks * binary.Size(block{})

// A ledger is the chain on disk. It is safe for concurrent use.
type ledger struct {
	db    *bbolt.DB
	group group
	// report hears of each new block once it is on disk, in order.
	report func(h header, synced bool)
	// changed has a token after the ledger has grown or failed.
	changed chan struct{}

	mu   sync.Mutex
	last header
	err  error // of the first write that failed
}

func openLedger(path string, g group, report func(header, bool)) (*ledger, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockPatience})
	if err != nil {
		return nil, fmt.Errorf("opening %s, which only one process can use at a time: %w", path, err)
	}
	l := &ledger{db: db, group: g, report: report, changed: make(chan struct{}, 1)}
	err = db.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists([]byte(protocol))
		if err != nil {
			return err
		}
		_, data := bucket.Cursor().Last()
		blocks, ok := decode[block](data)
		if !ok {
			return errors.New("its last block is damaged")
		}
		for _, b := range blocks {
			l.last = b.Header
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("reading %s: %w", path, err), db.Close())
	}
	return l, nil
}

func (l *ledger) close() error { return l.db.Close() }

// tip returns the last header, and an error if the ledger can grow no more.
func (l *ledger) tip() (header, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last, l.err
}

// extend appends those of blocks that prove to be the next, in one write, and
// returns how many they were.
func (l *ledger) extend(blocks []block, synced bool) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	var next []block
	last := l.last
	for _, b := range blocks {
		if b.Header.Height <= last.Height {
			continue
		}
		if !b.follows(last, l.group) {
			break
		}
		next, last = append(next, b), b.Header
	}
	if len(next) == 0 || l.err != nil {
		return 0
	}
	select {
	case l.changed <- struct{}{}:
	default:
	}
	if err := l.write(next); err != nil {
		l.err = fmt.Errorf("writing %s: %w", l.db.Path(), err)
		return 0
	}
	l.last = last
	for _, b := range next {
		l.report(b.Header, synced)
	}
	return len(next)
}

func (l *ledger) write(blocks []block) error {
	return l.db.Update(func(tx *bbolt.Tx) error {
		for _, b := range blocks {
			if err := tx.Bucket([]byte(protocol)).Put(encode(b.Header.Height), encode(b)); err != nil {
				return err
			}
		}
		return nil
	})
}

// request names the first block that this ledger lacks.
func (l *ledger) request() []byte {
	last, _ := l.tip()
	return encode(last.Height + 1)
}

// serve answers another ledger's request with a batch, which may be empty.
func (l *ledger) serve(request []byte) (batch []byte, err error) {
	if len(request) != heightBytes {
		return nil, fmt.Errorf("a request is a height of %d bytes, not %d", heightBytes, len(request))
	}
	err = l.db.View(func(tx *bbolt.Tx) error {
		cursor := tx.Bucket([]byte(protocol)).Cursor()
		for _, data := cursor.Seek(request); data != nil && len(batch) < batchBytes; _, data = cursor.Next() {
			batch = append(batch, data...)
		}
		return nil
	})
	return batch, err
}

// absorb takes what is new and true in a batch, and says whether its sender is
// worth asking again at once.
func (l *ledger) absorb(batch []byte) (more bool) {
	blocks, ok := decode[block](batch)
	return ok && l.extend(blocks, true) > batchBlocks/2
}
