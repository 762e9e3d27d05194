package store

import (
	"bytes"
	"errors"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// usedPool has free cells, an aborted record and a last commit of its own.
func usedPool(t testing.TB) *pool {
	p := newPool(t, message("vote", 101), message("old", 2000), message("block", 9000))
	check(t, p.change(p.held[1:2], message("last", 5000)))
	return p
}

// sign gives every cell of a file the checksum that it would need.
func sign(file []byte) []byte {
	for i := 1; i < len(file)/cellBytes; i++ {
		if c := cellOf(file, i); !c.blank() {
			c.sign(int64(i))
		}
	}
	order.PutUint32(file[checksumAt:], crc32.Checksum(file[:checksumAt], castagnoli))
	return file
}

func wantRefusal(t *testing.T, path string, owner Owner, cause string) {
	t.Helper()
	before := read(t, path)
	_, err := Open(path, owner, ignore)
	wantError(t, err, cause)
	wantError(t, err, path)
	if !bytes.Equal(read(t, path), before) {
		t.Error("the file was changed")
	}
}

func TestRefusedFilesAreLeftUntouched(t *testing.T) {
	p := usedPool(t)
	early := read(t, p.path)
	check(t, p.change(nil, message("later", 4000)))
	check(t, p.change(nil, message("latest", 4000)))
	check(t, p.Close())
	whole := read(t, p.path)
	with := func(at int, data ...byte) []byte {
		file := bytes.Clone(whole)
		copy(file[at:], data)
		return file
	}
	const voteAt = pageBytes + payloadAt
	for name, c := range map[string]struct {
		file  []byte
		cause string
	}{
		"empty":           {nil, "it is empty"},
		"text":            {[]byte("notes"), "not an icp2p pool"},
		"cut short":       {whole[:2*pageBytes], "it has 8192 bytes, and should have"},
		"a changed body":  {with(voteAt+100, '!'), "the sector at byte 4096"},
		"a forged body":   {sign(with(voteAt+100, '!')), "does not match its ID"},
		"a lost record":   {with(pageBytes, make([]byte, cellBytes)...), "messages are missing"},
		"a broken header": {with(headerAt+20, 0xff), "header is broken"},
		"a broken magic":  {with(headerAt, '!'), "header is broken"},
		"an old header":   {with(0, early[:cellBytes]...), "header is older"},
		"an old start":    {with(0, early...), "header is older"},
		"newer":           {sign(with(headerAt+len(magic)+3, 3)), "newer format 3"},
		"a newer record":  {sign(with(voteAt+layoutAt, 3)), "newer layout 3"},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			put(t, path, c.file)
			wantRefusal(t, path, owner, c.cause)
		})
	}
}

func TestRefusalsHoldInBothFormats(t *testing.T) {
	for _, format := range []string{"format1", "format2"} {
		t.Run(format, func(t *testing.T) {
			path := newPath(t)
			put(t, path, unpack(t, format))
			wantRefusal(t, path, Owner{Key: broadcast.Key{8}, Client: owner.Client}, "of the node 07")
			wantRefusal(t, path, Owner{Key: owner.Key, Client: "ingress"}, `the client "consensus"`)

			_, err := Open(path, owner, func(m *slots.Message) error {
				if string(m.Label) == "block" {
					return errors.New("over the limits")
				}
				return nil
			})
			wantError(t, err, "over the limits")
			if !bytes.Equal(read(t, path), unpack(t, format)) {
				t.Error("a pool that is too large was changed")
			}

			s, err := Open(path, owner, ignore)
			check(t, err)
			wantRefusal(t, path, owner, "open already")
			check(t, s.Close())
		})
	}
}

// The pool is not closed, so the file is as a kill leaves it.
func TestDamageAtRestIsRefusedOrHarmless(t *testing.T) {
	p, path, random := usedPool(t), newPath(t), seeded(1)
	killed := read(t, p.path)
	refused := 0
	try := func(whole []byte, spoil func(file []byte) []byte) {
		t.Helper()
		if wholeOrRefused(t, path, spoil(bytes.Clone(whole)), identical, p.list()) {
			refused++
		}
	}
	for at := 0; at < len(killed); at += cellBytes {
		for _, offset := range []int{0, 15, payloadAt + 7, random.IntN(cellBytes)} {
			try(killed, func(file []byte) []byte { file[at+offset] ^= 1 << random.IntN(8); return file })
		}
		try(killed, func(file []byte) []byte { clear(file[at:][:cellBytes]); return file })
		try(killed, func(file []byte) []byte { return file[:at+random.IntN(cellBytes)] })
		try(killed, func(file []byte) []byte {
			copy(file[at:], cellOf(killed, random.IntN(len(file)/cellBytes)))
			return file
		})
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
	put(t, path, append(killed, "trailing rubbish"...))
	wantContents(t, path, owner, p.list())
}

// Copies are taken before every operation of a commit, and after it. One that
// lacks only pages which an unfinished commit added is what a power cut leaves.
func TestCopyThatIsCutShortIsRefused(t *testing.T) {
	p, path, random := usedPool(t), newPath(t), seeded(1)
	cut := func(file []byte, needed int, want []string) {
		t.Helper()
		for page := 0; page < len(file); page += pageBytes {
			for _, size := range []int{page, page + 1 + random.IntN(pageBytes-1), page + pageBytes - 1} {
				if refused := wholeOrRefused(t, path, file[:size], identical, want); refused != (size < needed) {
					t.Fatalf("with %d of the %d bytes that it needs, refused is %t", size, needed, refused)
				}
			}
		}
	}
	for _, size := range []int{9000, 100, 0} { // the first grows the file
		needed, acknowledged := len(read(t, p.path)), p.list()
		p.disk.hook = func(string) error {
			cut(read(t, p.path), needed, acknowledged)
			return nil
		}
		check(t, p.change(p.held[:1], message("next", size)))
		file := read(t, p.path)
		cut(file, len(file), nil)
	}
}

// A sector that is zeroed, or is as it was before, is what tears a commit.
func TestAcknowledgedCommitCannotPassForTorn(t *testing.T) {
	p, path, random := usedPool(t), newPath(t), seeded(1)
	refused := 0
	for range 10 {
		old := read(t, p.path)
		check(t, p.churn(random))
		killed := read(t, p.path)
		old = append(old, make([]byte, len(killed)-len(old))...)
		for i := 1; i < len(killed)/cellBytes; i++ {
			if bytes.Equal(cellOf(killed, i), cellOf(old, i)) {
				continue
			}
			for _, lost := range []cell{cellOf(old, i), make(cell, cellBytes)} {
				file := bytes.Clone(killed)
				copy(cellOf(file, i), lost)
				if wholeOrRefused(t, path, file, identical, p.list()) {
					refused++
				}
			}
		}
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
}

func FuzzDamagedFile(f *testing.F) {
	p, path := usedPool(f), newPath(f)
	check(f, p.Close())
	whole := read(f, p.path)
	f.Add(uint32(pageBytes+15), []byte{0x80})
	f.Fuzz(func(t *testing.T, at uint32, damage []byte) {
		file := bytes.Clone(whole)
		copy(file[at%uint32(len(file)):], damage)
		wholeOrRefused(t, path, file, identical, p.list())
	})
}

// Each edit is a cell, an offset in its last or first 128 bytes, and a value.
// Checksums would keep a fuzzer from the decoders, so they are put right. What
// then opens must be a pool that works.
func FuzzDecoder(f *testing.F) {
	p, path := newPool(f, message("a", 0), message("b", 600), message("c", 1)), newPath(f)
	before := p.durable
	check(f, p.change(p.held[:1]))
	whole := read(f, p.path)
	header{p.header.tag, before, p.durable}.encode(whole) // not sealed, so that both states are tried
	f.Add([]byte{})
	f.Add([]byte{0, 0x90, 1, pageCells + 1, byte(payloadAt + bodySizeAt), 0x3f})
	f.Fuzz(func(t *testing.T, edits []byte) {
		file := bytes.Clone(whole)
		for ; len(edits) >= 3; edits = edits[3:] {
			c := cellOf(file, int(edits[0])%(len(file)/cellBytes))
			c[(cellBytes+int(int8(edits[1])))%cellBytes] = edits[2]
		}
		put(t, path, sign(file))
		p, err := openPool(path, owner, nil)
		if err != nil {
			if !bytes.Equal(read(t, path), file) {
				t.Fatalf("the file was changed, though %v", err)
			}
			return
		}
		check(t, p.change(slices.Clone(p.held[:len(p.held)/2]), message("new", 700)))
		check(t, p.Close())
		wantContents(t, path, owner, p.list())
	})
}
