package store

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var owner = Owner{broadcast.Key{7}, "consensus"}

func message(label string, size int) *slots.Message {
	m, _ := slots.NewMessage(
		broadcast.Message{Label: []byte(label), Body: bytes.Repeat([]byte{'.'}, size), Push: size%2 == 1},
		wire.Limits{MessageBytes: size})
	return &m
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// contents opens a pool, and lists it as "label/size/push".
func contents(path string) (list []string, err error) {
	s, err := Open(path, owner, func(m *slots.Message) error {
		list = append(list, fmt.Sprintf("%s/%d/%t", m.Label, len(m.Body), m.Push))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return list, s.Close()
}

var sampleContents = []string{"/0/false", "vote/101/true", "block/9000/false"}

// sample unpacks a pool that the first release of format 1 wrote.
func sample(t *testing.T) string {
	packed, err := os.ReadFile("testdata/format1.pool.gz")
	check(t, err)
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	check(t, err)
	data, err := io.ReadAll(unpacked)
	check(t, err)
	path := filepath.Join(t.TempDir(), "pool")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestFormat1Opens(t *testing.T) {
	if got, err := contents(sample(t)); !slices.Equal(got, sampleContents) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestChangesSurviveReopening(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pool")
	for _, c := range []struct {
		abort []broadcast.ID
		add   []*slots.Message
	}{
		{nil, []*slots.Message{message("", 0), message("old", 5), message("vote", 101)}},
		{[]broadcast.ID{message("old", 5).ID}, []*slots.Message{message("block", 9000)}},
	} {
		s, err := Open(path, owner, func(*slots.Message) error { return nil })
		check(t, err)
		check(t, s.Commit(c.abort, c.add))
		check(t, s.Close())
	}
	if got, err := contents(path); !slices.Equal(got, sampleContents) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRefusedFilesAreLeftUntouched(t *testing.T) {
	edit := func(change func(tx *bolt.Tx) error) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			db, err := bolt.Open(path, 0, nil)
			check(t, err)
			check(t, db.Update(change))
			check(t, db.Close())
		}
	}
	setMeta := func(key string, value []byte) func(*testing.T, string) {
		return edit(func(tx *bolt.Tx) error { return tx.Bucket([]byte(metaBucket)).Put([]byte(key), value) })
	}
	rewrite := func(change func([]byte) []byte) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			data, err := os.ReadFile(path)
			check(t, err)
			check(t, os.WriteFile(path, change(data), 0o600))
		}
	}
	for name, c := range map[string]struct {
		spoil func(*testing.T, string)
		want  string
	}{
		"empty":            {rewrite(func([]byte) []byte { return nil }), "it is empty"},
		"text":             {rewrite(func([]byte) []byte { return []byte("notes") }), "not an icp2p pool"},
		"cut short":        {rewrite(func(b []byte) []byte { return b[:4*4096] }), "damaged"},
		"a changed body":   {rewrite(func(b []byte) []byte { return bytes.ReplaceAll(b, []byte("vote."), []byte("vote!")) }), "does not match its ID"},
		"another database": {edit(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte(metaBucket)) }), "not an icp2p pool"},
		"a lost record":    {edit(func(tx *bolt.Tx) error { return tx.Bucket([]byte(messagesBucket)).Delete(encodeNumber(3)) }), "messages are missing"},
		"newer":            {setMeta(versionKey, encodeNumber(2)), "newer format 2"},
		"another node's":   {setMeta(ownerKey, Owner{broadcast.Key{8}, "consensus"}.encode()), "of the node 08"},
		"another client's": {setMeta(ownerKey, Owner{owner.Key, "ingress"}.encode()), `the client "ingress"`},
		"open": {func(t *testing.T, path string) {
			s, err := Open(path, owner, func(*slots.Message) error { return nil })
			check(t, err)
			t.Cleanup(func() { check(t, s.Close()) })
		}, "open already"},
	} {
		t.Run(name, func(t *testing.T) {
			path := sample(t)
			c.spoil(t, path)
			before, _ := os.ReadFile(path)
			if _, err := contents(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
				t.Errorf("got %v, want the path and %q", err, c.want)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, before) {
				t.Error("the file was changed")
			}
		})
	}
}

// deepPool writes a pool with branch and overflow pages, and returns its bytes
// and contents.
func deepPool(t testing.TB) ([]byte, []string) {
	path := filepath.Join(t.TempDir(), "pool")
	s, err := Open(path, owner, nil)
	check(t, err)
	messages := []*slots.Message{message("block", 9000)}
	for i := range 30 {
		messages = append(messages, message(fmt.Sprint(i), 300))
	}
	check(t, s.Commit(nil, messages))
	check(t, s.Close())
	list, err := contents(path)
	check(t, err)
	data, err := os.ReadFile(path)
	check(t, err)
	return data, list
}

// survivesDamage reports whether a pool with some bits flipped was refused.
// Damage to the first two pages is left out: bbolt takes it for a torn write,
// and goes back to the commit before.
func survivesDamage(t *testing.T, path string, whole []byte, want []string, at uint32, bits byte) bool {
	data, spared := bytes.Clone(whole), uint32(2*os.Getpagesize())
	data[spared+at%(uint32(len(data))-spared)] ^= bits
	check(t, os.WriteFile(path, data, 0o600))
	got, err := contents(path)
	if after, _ := os.ReadFile(path); err != nil && !bytes.Equal(after, data) {
		t.Fatalf("damage at %d was refused, but the file changed", at)
	}
	sameMessage := func(a, b string) bool { return filepath.Dir(a) == filepath.Dir(b) } // the push flag is only a hint
	if err == nil && !slices.EqualFunc(got, want, sameMessage) {
		t.Fatalf("damage at %d gave %q", at, got)
	}
	return err != nil
}

// A page's header and index are what bbolt trusts.
func TestDamageIsRefusedOrHarmless(t *testing.T) {
	whole, want := deepPool(t)
	path, refused := filepath.Join(t.TempDir(), "pool"), 0
	for page := 0; page < len(whole); page += os.Getpagesize() {
		for at := range 48 {
			if survivesDamage(t, path, whole, want, uint32(page+at), 0x41) {
				refused++
			}
		}
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
}

func FuzzDamagedFile(f *testing.F) {
	whole, want := deepPool(f)
	path := filepath.Join(f.TempDir(), "pool")
	f.Add(uint32(2*4096+15), byte(0x80))
	f.Fuzz(func(t *testing.T, at uint32, bits byte) { survivesDamage(t, path, whole, want, at, bits) })
}

func TestFailedWriteChangesNothing(t *testing.T) {
	path := sample(t)
	s, err := Open(path, owner, func(*slots.Message) error { return nil })
	check(t, err)
	s.db.MaxSize = 1 << 20
	if err := s.Commit([]broadcast.ID{message("vote", 101).ID}, []*slots.Message{message("huge", 2<<20)}); err == nil {
		t.Fatal("a write past the file's limit succeeded")
	}
	check(t, s.Commit(nil, []*slots.Message{message("next", 2)}))
	check(t, s.Close())
	if got, err := contents(path); !slices.Equal(got, append(slices.Clone(sampleContents), "next/2/false")) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(encodeRecord(message("vote", 3)))
	f.Add(make([]byte, labelAt))
	f.Fuzz(func(t *testing.T, record []byte) {
		if m, err := decodeRecord(record); err == nil && !bytes.Equal(encodeRecord(&m), record) {
			t.Fatalf("%x came back as %+v", record, m)
		}
	})
}

func BenchmarkCommit256Of2kB(b *testing.B) {
	s, err := Open(filepath.Join(b.TempDir(), "pool"), owner, nil)
	check(b, err)
	defer s.Close()
	var groups [2][]*slots.Message
	for i := range 512 {
		groups[i%2] = append(groups[i%2], message(fmt.Sprint(i), 2000))
	}
	var previous []broadcast.ID
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		check(b, s.Commit(previous, groups[i%2]))
		previous = previous[:0]
		for _, m := range groups[i%2] {
			previous = append(previous, m.ID)
		}
	}
}
