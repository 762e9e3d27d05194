package store

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"hash/crc32"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/store/format1"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Version is the format that this package writes.
const Version = 2

// The first cell of a file is a stub of format 1 and the header, and the
// second has the owner. The header is the magic, the version (4), the tag (4),
// two states, and at the end a checksum of the cell.
const (
	magic      = "icp2pool"
	headerAt   = format1.StubBytes
	checksumAt = cellBytes - 4
	stateBytes = 16 + len(tally{})
	ownerCell  = 1
	// maxPages keeps offsets far from overflowing.
	maxPages = 1 << 48
)

var stub = format1.Stub(Version)

// A tally is the exclusive or of the tokens of a pool's records. It shows that
// none has gone missing or come back.
type tally broadcast.ID

func (t *tally) flip(id broadcast.ID) { subtle.XORBytes(t[:], t[:], id[:]) }

// A state is what the pool holds after a commit.
type state struct {
	commit uint64
	pages  int64
	tally  tally
}

type header struct {
	// tag is random. It tells this file's cells from anything else, such as a
	// body that a peer made to look like cells, in a format 1 file.
	tag uint32
	// The states on either side of the last commit, which may be torn.
	before, after state
}

// sealed reports that the last commit is known to be complete.
func (h header) sealed() bool { return h.before == h.after }

func (h header) encode(first []byte) {
	b := append(append(first[:0], stub[:]...), magic...)
	b = order.AppendUint32(order.AppendUint32(b, Version), h.tag)
	for _, st := range []state{h.before, h.after} {
		b = append(order.AppendUint64(order.AppendUint64(b, st.commit), uint64(st.pages)), st.tally[:]...)
	}
	clear(first[len(b):checksumAt])
	order.PutUint32(first[checksumAt:], crc32.Checksum(first[:checksumAt], castagnoli))
}

func hasHeader(first []byte) bool { return bytes.HasPrefix(first[headerAt:], []byte(magic)) }

func decodeHeader(first []byte) (header, error) {
	if order.Uint32(first[checksumAt:]) != crc32.Checksum(first[:checksumAt], castagnoli) {
		return header{}, errHeader
	}
	b := first[headerAt+len(magic):]
	version := order.Uint32(b)
	if version > Version {
		return header{}, newerFormat(uint64(version))
	}
	decodeState := func(b []byte) state { return state{order.Uint64(b), int64(order.Uint64(b[8:])), tally(b[16:])} }
	h := header{order.Uint32(b[4:]), decodeState(b[8:]), decodeState(b[8+stateBytes:])}
	if version != Version || h.before.pages < 1 || h.after.pages < h.before.pages || h.after.pages > maxPages ||
		!h.sealed() && h.after.commit != h.before.commit+1 {
		return header{}, errHeader
	}
	return h, nil
}

func (s *Store) writeHeader(before, after state) error {
	h, c := header{s.header.tag, before, after}, s.page[:cellBytes]
	h.encode(c)
	if _, err := s.file.WriteAt(c, 0); err != nil {
		return err
	}
	s.header = h
	copy(s.first[:], c)
	return nil
}

// seal makes st the only state that Open may take.
func (s *Store) seal(st state) error { return s.writeHeader(st, st) }

// An Owner is the one client of one node that may use a file.
type Owner struct {
	Key     broadcast.Key
	Client  string
	Ordered bool
}

func (o Owner) encode() []byte {
	if o.Ordered {
		o.Client += wire.OrderedMark
	}
	return append(o.Key[:], o.Client...)
}

// matches compares o with the owner that a file names.
func (o Owner) matches(stored []byte) error {
	if len(stored) < len(o.Key) {
		return damaged("it has no owner")
	}
	name, ordered := bytes.CutSuffix(stored[len(o.Key):], []byte(wire.OrderedMark))
	switch key := broadcast.Key(stored); {
	case key != o.Key || string(name) != o.Client:
		return fmt.Errorf("it belongs to the client %.64q of the node %v", name, key)
	case ordered != o.Ordered:
		return fmt.Errorf("it was written with Ordered set to %t; to change that, give the client another PoolPath", ordered)
	}
	return nil
}

// newFirstPage returns the first page of an empty pool, and its tag.
func newFirstPage(owner Owner) (first [pageBytes]byte, tag uint32) {
	var random [4]byte
	_, _ = rand.Read(random[:]) // never fails
	tag = order.Uint32(random[:])
	header{tag, state{pages: 1}, state{pages: 1}}.encode(first[:])
	c := cellOf(first[:], ownerCell)
	c.payload()[0] = byte(copy(c.payload()[1:], owner.encode()))
	c.name(tag, stamp{}, 0)
	c.sign(ownerCell)
	return first, tag
}

func (s *Store) decodeFirstPage(owner Owner) (err error) {
	if s.header, err = decodeHeader(s.first[:]); err != nil {
		return err
	}
	c := cellOf(s.first[:], ownerCell)
	if !c.sound(s.header.tag, ownerCell) {
		return brokenCell(ownerCell)
	}
	return owner.matches(c.payload()[1:][:c.payload()[0]])
}
