package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

const (
	// cellBytes is the smallest sector that disks have.
	cellBytes = 512
	// A page is what kernels write at once. Cells are handed out by the page.
	pageBytes = 4096
	pageCells = pageBytes / cellBytes
	// scanPages is the size of one read when a file is gone through.
	scanPages = 32

	// A cell is a checksum (4), the file's tag (4), a commit (8), an index
	// (4), a part (4) and the payload.
	payloadAt    = 24
	payloadBytes = cellBytes - payloadAt
)

var (
	order      = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// A stamp tells one addition from all others, and gives their order.
type stamp struct {
	commit uint64
	index  uint32 // among the additions of that commit
}

// A cell holds one part of a record. Part 0 is the head.
type cell []byte

func cellOf(page []byte, i int) cell { return page[i*cellBytes:][:cellBytes] }

func (c cell) stamp() stamp    { return stamp{order.Uint64(c[8:]), order.Uint32(c[16:])} }
func (c cell) part() int64     { return int64(order.Uint32(c[20:])) }
func (c cell) payload() []byte { return c[payloadAt:] }

func (c cell) blank() bool {
	var zeros [cellBytes]byte
	return bytes.Equal(c, zeros[:])
}

func (c cell) name(tag uint32, st stamp, part int64) {
	order.PutUint32(c[4:], tag)
	order.PutUint64(c[8:], st.commit)
	order.PutUint32(c[16:], st.index)
	order.PutUint32(c[20:], uint32(part))
}

// checksum starts from the cell's number in the file, so that a cell in the
// wrong place is a broken one.
func (c cell) checksum(number int64) uint32 { return crc32.Update(uint32(number), castagnoli, c[4:]) }

func (c cell) sign(number int64) { order.PutUint32(c, c.checksum(number)) }

func (c cell) sound(tag uint32, number int64) bool {
	return order.Uint32(c[4:]) == tag && order.Uint32(c) == c.checksum(number)
}

// readCells fills b from a cell on. Cells that are not wholly in the file come
// back blank.
func (s *Store) readCells(b []byte, number int64) error {
	n, err := s.file.ReadAt(b, number*cellBytes)
	if errors.Is(err, io.EOF) {
		clear(b[n-n%cellBytes:])
		return nil
	}
	return err
}

// scan visits every cell from one page up to another.
func (s *Store) scan(from, to int64, visit func(number int64, c cell) error) error {
	for ; from < to; from += scanPages {
		pages := s.pages[:min(to-from, scanPages)*pageBytes]
		if err := s.readCells(pages, from*pageCells); err != nil {
			return err
		}
		for i := range len(pages) / cellBytes {
			if err := visit(from*pageCells+int64(i), cellOf(pages, i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeSpan writes the span's cells of s.page. No write is larger than a page:
// Linux caches a large write in large units, and counts a whole unit as
// written whenever one byte of it changes.
func (s *Store) writeSpan(sp span) error {
	for from := 0; from < pageCells; from++ {
		to := from
		for sp.has(to) {
			to++
		}
		if to > from {
			if _, err := s.file.WriteAt(s.page[from*cellBytes:to*cellBytes], sp.number(from)*cellBytes); err != nil {
				return err
			}
		}
		from = to
	}
	return nil
}
