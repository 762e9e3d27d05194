package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
)

const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2
	metaPage    = 4
	metaBytes   = 56 // and then a checksum (8)

	// A signpost is three pages, so small that they share the header's sector.
	signpostPageBytes = 128
	signpostBytes     = 3 * signpostPageBytes
	maxBoltPageBytes  = 16 << 20
)

// A boltMeta is in each of a bbolt file's first two pages. Commits take turns.
type boltMeta struct {
	Magic, Version, PageBytes, Flags             uint32
	Root, Sequence, FreeList, Pages, Transaction uint64
}

func metaChecksum(b []byte) uint64 {
	h := fnv.New64a()
	h.Write(b[:metaBytes])
	return h.Sum64()
}

// newestMeta chooses as bbolt does: a broken meta page is taken for torn.
func newestMeta(file *io.SectionReader) (boltMeta, error) {
	var newest boltMeta
	// The second page is found by its size, which the first may not tell.
	for at := int64(0); at <= maxBoltPageBytes; at = max(2*at, signpostPageBytes) {
		if newest.Magic != 0 && at != int64(newest.PageBytes) {
			continue
		}
		b, err := readPart(file, at+pageHeaderBytes, metaBytes+8)
		if errors.Is(err, errPage) {
			break
		} else if err != nil {
			return boltMeta{}, err
		}
		var m boltMeta
		_, _ = binary.Decode(b, native, &m) // b is long enough
		sound := m.Magic == boltMagic && m.Version == boltVersion && native.Uint64(b[metaBytes:]) == metaChecksum(b)
		placed := m.PageBytes >= signpostPageBytes && (at == 0 || at == int64(m.PageBytes))
		if sound && placed && m.Transaction >= newest.Transaction {
			newest = m
		}
	}
	if newest.Magic == 0 {
		return boltMeta{}, fmt.Errorf("%w, or %w", errForeign, errHeader)
	}
	return newest, nil
}

// signpost is a whole bbolt file with nothing in it but the format's version.
// Every file starts with it, so that a release which knows only format 1 says
// that the pool is newer, and not that it is damaged.
var signpost = func() (file [signpostBytes]byte) {
	for number := range uint64(2) {
		b := appendPageHeader(file[number*signpostPageBytes:][:0], number, metaPage, 0)
		b, _ = binary.Append(b, native, boltMeta{
			Magic: boltMagic, Version: boltVersion, PageBytes: signpostPageBytes,
			Root: 2, FreeList: ^uint64(0), Pages: 3, Transaction: number,
		})
		native.PutUint64(b[len(b):][:8], metaChecksum(b[pageHeaderBytes:]))
	}
	const plain, bucket = 0, 1
	meta := appendLeaf(make([]byte, bucketHeaderBytes), 0, plain, versionKey, order.AppendUint64(nil, Version))
	copy(file[2*signpostPageBytes:], appendLeaf(nil, 2, bucket, metaBucket, meta))
	return file
}()

func appendPageHeader(b []byte, number uint64, flags, count uint16) []byte {
	b = native.AppendUint16(native.AppendUint16(native.AppendUint64(b, number), flags), count)
	return native.AppendUint32(b, 0)
}

// appendLeaf appends a page with one key.
func appendLeaf(b []byte, number uint64, kind int, key string, value []byte) []byte {
	b = appendPageHeader(b, number, leafPage, 1)
	for _, field := range []int{kind, elementBytes, len(key), len(value)} {
		b = native.AppendUint32(b, uint32(field))
	}
	return append(append(b, key...), value...)
}
