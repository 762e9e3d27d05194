package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"
)

// The layout of a bbolt page.
const (
	pageHeaderBytes   = 16 // number (8), flags (2), count (2), overflow (4)
	elementBytes      = 16 // branch: offset, key size, child (8); leaf: flags, offset, key size, value size
	bucketHeaderBytes = 16 // root page (8), sequence (8)
	branchPage        = 1
	leafPage          = 2
	bucketElement     = 1
	maxDepth          = 32
)

// A treeCheck walks a file's pages with every offset checked. bbolt trusts
// them, its own check included: one flipped bit can send it into a loop that
// takes all memory, or into a fault on a goroutine where nobody can recover.
type treeCheck struct {
	file      *os.File
	pageBytes int64
	used      []bool
}

func checkTree(tx *bolt.Tx) error {
	file, err := os.Open(tx.DB().Path())
	if err != nil {
		return err
	}
	defer file.Close()
	pageBytes := int64(tx.DB().Info().PageSize)
	check := treeCheck{file, pageBytes, make([]bool, tx.Size()/pageBytes)}
	return check.page(uint64(tx.Cursor().Bucket().Root()), nil, nil, 0)
}

// page checks the subtree whose keys must be from low and below high.
func (c *treeCheck) page(number uint64, low, high []byte, depth int) error {
	broken := fmt.Errorf("%w: page %d makes no sense", errDamaged, number)
	if number < 2 || number >= uint64(len(c.used)) || depth > maxDepth {
		return broken
	}
	page := make([]byte, pageHeaderBytes)
	if _, err := c.file.ReadAt(page, int64(number)*c.pageBytes); err != nil {
		return err
	}
	pages := 1 + uint64(binary.NativeEndian.Uint32(page[12:]))
	if binary.NativeEndian.Uint64(page) != number || number+pages > uint64(len(c.used)) {
		return broken
	}
	for i := number; i < number+pages; i++ {
		if c.used[i] {
			return broken
		}
		c.used[i] = true
	}
	page = make([]byte, int64(pages)*c.pageBytes)
	if _, err := c.file.ReadAt(page, int64(number)*c.pageBytes); err != nil {
		return err
	}
	elements, ok := parsePage(page, low, high)
	if !ok {
		return broken
	}
	for i, e := range elements {
		var err error
		switch {
		case e.branch && i+1 < len(elements):
			err = c.page(e.child, e.key, elements[i+1].key, depth+1)
		case e.branch:
			err = c.page(e.child, e.key, high, depth+1)
		case e.bucket && e.child != 0:
			err = c.page(e.child, nil, nil, depth+1)
		case e.bucket:
			if inline, ok := parsePage(e.value[bucketHeaderBytes:], nil, nil); !ok || len(inline) > 0 && inline[0].branch {
				err = broken
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type element struct {
	key, value     []byte
	branch, bucket bool
	child          uint64
}

func parsePage(page, low, high []byte) ([]element, bool) {
	if len(page) < pageHeaderBytes {
		return nil, false
	}
	order := binary.NativeEndian
	flags, count := order.Uint16(page[8:]), int(order.Uint16(page[10:]))
	if flags != leafPage && (flags != branchPage || count == 0) || pageHeaderBytes+count*elementBytes > len(page) {
		return nil, false
	}
	elements := make([]element, count)
	for i := range elements {
		e, rest := &elements[i], page[pageHeaderBytes+i*elementBytes:]
		field := func(n int) int64 { return int64(order.Uint32(rest[4*n:])) }
		offset, keySize, valueSize := field(1), field(2), field(3)
		if e.branch = flags == branchPage; e.branch {
			offset, keySize, valueSize, e.child = field(0), field(1), 0, order.Uint64(rest[8:])
		}
		if offset+keySize+valueSize > int64(len(rest)) {
			return nil, false
		}
		e.key, e.value = rest[offset:][:keySize], rest[offset+keySize:][:valueSize]
		if e.bucket = !e.branch && field(0)&bucketElement != 0; e.bucket {
			if valueSize < bucketHeaderBytes {
				return nil, false
			}
			e.child = order.Uint64(e.value)
		}
		if after := bytes.Compare(e.key, low); after < 0 || after == 0 && i > 0 || high != nil && bytes.Compare(e.key, high) >= 0 {
			return nil, false
		}
		low = e.key
	}
	return elements, true
}
