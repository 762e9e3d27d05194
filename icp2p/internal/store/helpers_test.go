package store

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var owner = Owner{Key: broadcast.Key{7}, Client: "consensus"}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func message(label string, size int) *slots.Message {
	body := bytes.Repeat([]byte(label+"."), size/(len(label)+1)+1)[:size]
	m, _ := slots.NewMessage(broadcast.Message{Label: []byte(label), Body: body, Push: size%2 == 1}, wire.Limits{MessageBytes: size})
	return &m
}

// withTerms returns m for so many addressees, or everybody if that is negative.
func withTerms(m *slots.Message, addressees int, linger slots.Time) *slots.Message {
	revised := *m
	revised.To, revised.Linger = nil, linger
	if addressees >= 0 {
		revised.To = []broadcast.Key{}
	}
	for i := range addressees {
		revised.To = append(revised.To, broadcast.Key{byte(i >> 8), byte(i), 31: byte(linger)})
	}
	return &revised
}

// describe gives "label/size/push", and any terms. Open has checked the rest
// against the ID.
func describe(m *slots.Message) string {
	text := fmt.Sprintf("%s/%d/%t", m.Label, len(m.Body), m.Push)
	if m.To != nil || m.Linger != 0 {
		text += fmt.Sprintf("/%t/%v/%v", m.To != nil, m.To, m.Linger)
	}
	return text
}

func read(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

// put overwrites a file. It does not empty it first, which ext4 makes slow.
func put(t testing.TB, path string, data []byte) {
	patch(t, path, 0, data)
	check(t, os.Truncate(path, int64(len(data))))
}

func patch(t testing.TB, path string, at int64, data []byte) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	check(t, err)
	_, err = file.WriteAt(data, at)
	check(t, err)
	check(t, file.Close())
}

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "pool") }

func unpack(t testing.TB, name string) []byte {
	unpacked, err := gzip.NewReader(bytes.NewReader(read(t, "testdata/"+name+".pool.gz")))
	check(t, err)
	data, err := io.ReadAll(unpacked)
	check(t, err)
	return data
}

// A testDisk is a file whose syncs cost nothing. Its hook is called before
// each write, truncation and sync, and can fail them.
type testDisk struct {
	*os.File
	hook       func(operation string) error
	unreadable error
}

func (d *testDisk) ReadAt(b []byte, at int64) (int, error) {
	if d.unreadable != nil {
		return 0, d.unreadable
	}
	return d.File.ReadAt(b, at)
}

func (d *testDisk) before(operation string) error {
	if d.hook == nil {
		return nil
	}
	return d.hook(operation)
}

// WriteAt gets half way if it fails.
func (d *testDisk) WriteAt(b []byte, at int64) (int, error) {
	if err := d.before("write"); err != nil {
		n, _ := d.File.WriteAt(b[:len(b)/cellBytes/2*cellBytes], at)
		return n, err
	}
	return d.File.WriteAt(b, at)
}

func (d *testDisk) Truncate(size int64) error {
	if err := d.before("truncate"); err != nil {
		return err
	}
	return d.File.Truncate(size)
}

func (d *testDisk) Sync() error { return d.before("sync") }

// failAt returns a hook that fails the nth operation other than a sync.
func failAt(n int, err error) func(string) error {
	return func(operation string) error {
		if operation != "sync" {
			n--
			if n == -1 {
				return err
			}
		}
		return nil
	}
}

// A pool is a store on a testDisk, and what it ought to hold.
type pool struct {
	*Store
	disk *testDisk
	held []*slots.Message
}

func openPool(path string, owner Owner, hook func(string) error) (*pool, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	p := &pool{disk: &testDisk{File: file, hook: hook}}
	p.Store, err = load(path, p.disk, owner, func(m *slots.Message) error {
		p.held = append(p.held, m)
		return nil
	})
	return p, err
}

func newPool(t testing.TB, messages ...*slots.Message) *pool {
	path := newPath(t)
	first, _ := newFirstPage(owner)
	put(t, path, first[:])
	p, err := openPool(path, owner, nil)
	check(t, err)
	t.Cleanup(func() { _ = p.disk.Close() }) // most tests have closed it
	for _, m := range messages {
		check(t, p.change(nil, m))
	}
	return p
}

func (p *pool) change(abort []*slots.Message, add ...*slots.Message) error {
	var ids []broadcast.ID
	for _, m := range abort {
		ids = append(ids, m.ID)
	}
	err := p.Commit(ids, add)
	if err == nil && len(abort) > 0 {
		p.held = slices.DeleteFunc(slices.Clone(p.held), func(m *slots.Message) bool { return slices.Contains(abort, m) })
	}
	if err == nil {
		p.held = append(p.held, add...)
	}
	return err
}

// churn aborts about a third of the messages and adds a few, in one commit. Some
// of those are the same with other terms.
func (p *pool) churn(random *rand.Rand) error {
	var abort, add []*slots.Message
	for _, m := range p.held {
		if random.IntN(3) == 0 {
			abort = append(abort, m)
			if random.IntN(3) == 0 {
				add = append(add, withTerms(m, random.IntN(20)-1, 1+slots.Time(random.Uint32())))
			}
		}
	}
	for range random.IntN(5) {
		add = append(add, message(fmt.Sprint(random.Uint32()), random.IntN(1<<random.IntN(15))))
	}
	return p.change(abort, add...)
}

func (p *pool) list() (list []string) {
	for _, m := range p.held {
		list = append(list, describe(m))
	}
	return list
}

func contents(path string, owner Owner) ([]string, error) {
	p, err := openPool(path, owner, nil)
	if err != nil {
		return nil, err
	}
	return p.list(), p.Close()
}

func wantContents(t testing.TB, path string, owner Owner, want []string) {
	t.Helper()
	if got, err := contents(path, owner); err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

// wholeOrRefused opens a damaged file, and reports whether it was refused.
func wholeOrRefused(t testing.TB, path string, data []byte, same func(a, b string) bool, want []string) bool {
	t.Helper()
	put(t, path, data)
	got, err := contents(path, owner)
	if err != nil && !bytes.Equal(read(t, path), data) {
		t.Fatalf("the file was changed, though %v", err)
	}
	if err == nil && !slices.EqualFunc(got, want, same) {
		t.Fatalf("got %q, want %q", got, want)
	}
	return err != nil
}

func identical(a, b string) bool { return a == b }

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }
