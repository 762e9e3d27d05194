package store

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// Commit 62e8f9f wrote format1-empty and format1-churned, as this owner. The
// second had 120 calls of Broadcast, of which every third was aborted.
var releasedOwner = Owner{Key: broadcast.KeyOf(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))), Client: "consensus"}

func churnedContents() (list []string) {
	for i := range 120 {
		if i%3 != 1 {
			list = append(list, describe(message(fmt.Sprint(i), i*i)))
		}
	}
	return list
}

// Format 1, as docs/formats.md and bbolt give it.
const (
	metaBucket, messagesBucket     = "icp2p", "messages"
	versionKey, ownerKey, tallyKey = "version", "owner", "tally"
	pageHeaderBytes, elementBytes  = 16, 16
)

// withBolt opens a file as the releases of format 1 do.
func withBolt(path string, options bolt.Options, f func(*bolt.Tx) error) error {
	options.Timeout, options.NoFreelistSync, options.NoSync = time.Nanosecond, true, true
	db, err := bolt.Open(path, 0o600, &options)
	if err != nil {
		return err
	}
	if options.ReadOnly {
		return errors.Join(db.View(f), db.Close())
	}
	return errors.Join(db.Update(f), db.Close())
}

// versionByBolt returns the format that such a release finds. In format 1, it
// has bbolt check the file.
func versionByBolt(t *testing.T, path string) (version uint64) {
	check(t, withBolt(path, bolt.Options{ReadOnly: true}, func(tx *bolt.Tx) error {
		version = order.Uint64(tx.Bucket([]byte(metaBucket)).Get([]byte(versionKey)))
		var errs []error
		if version == 1 {
			for err := range tx.Check() {
				errs = append(errs, err)
			}
		}
		return errors.Join(errs...)
	}))
	return version
}

// writeFormat1 makes the files that testdata lacks.
func writeFormat1(t testing.TB, pageSize int, messages ...*slots.Message) string {
	path := newPath(t)
	check(t, withBolt(path, bolt.Options{PageSize: pageSize}, func(tx *bolt.Tx) error {
		meta, _ := tx.CreateBucket([]byte(metaBucket))
		bucket, _ := tx.CreateBucket([]byte(messagesBucket))
		var sum tally
		for _, m := range messages {
			number, _ := bucket.NextSequence()
			record := bytes.Join([][]byte{m.ID[:], {byte(len(m.Body) % 2), byte(len(m.Label))}, m.Label, m.Body}, nil)
			check(t, bucket.Put(order.AppendUint64(nil, number), record))
			sum.flip(m.ID)
		}
		return errors.Join(meta.Put([]byte(versionKey), order.AppendUint64(nil, 1)),
			meta.Put([]byte(ownerKey), owner.encode()), meta.Put([]byte(tallyKey), sum[:]))
	}))
	return path
}

func TestFormat1OpensWhole(t *testing.T) {
	for name, c := range map[string]struct {
		owner Owner
		want  []string
	}{
		"format1":         {owner, sampleContents},
		"format1-empty":   {releasedOwner, nil},
		"format1-churned": {releasedOwner, churnedContents()},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			recovers(t, path, unpack(t, name), c.owner, seeded(1), 0, c.want)
			if version := versionByBolt(t, path); version != Version {
				t.Errorf("an old release finds the format %d", version)
			}
		})
	}
}

func TestFormat1OfOtherHostsAndShapes(t *testing.T) {
	for _, pageSize := range []int{4 << 10, 16 << 10, 64 << 10} {
		for _, count := range []int{1, 700} { // inside the root page, and three levels deep
			var p pool
			for i := range count {
				p.held = append(p.held, message(fmt.Sprint(i), 3*i))
			}
			path := writeFormat1(t, pageSize, p.held...)
			wantContents(t, path, owner, p.list())
			wantContents(t, path, owner, p.list())
		}
	}
}

func TestFormat1WithATornMetaPage(t *testing.T) {
	for _, at := range []int64{0, 16 << 10} {
		path := writeFormat1(t, 16<<10, message("vote", 1))
		check(t, withBolt(path, bolt.Options{}, func(*bolt.Tx) error { return nil }))
		patch(t, path, at+pageHeaderBytes+8, []byte("torn"))
		wantContents(t, path, owner, []string{"vote/1/true"})
	}
}

func TestMigrationSurvivesACrashAnywhere(t *testing.T) {
	for name, c := range map[string]struct {
		owner Owner
		want  []string
		every int
	}{
		"format1":         {owner, sampleContents, 1},
		"format1-churned": {releasedOwner, churnedContents(), 29},
	} {
		t.Run(name, func(t *testing.T) {
			path, random := newPath(t), seeded(1)
			put(t, path, unpack(t, name))
			log, calls := &crashLog{t: t, path: path, random: random}, 0
			p, err := openPool(path, c.owner, func(operation string) error {
				calls++
				if operation == "write" && (calls-1)%c.every != 0 && len(log.unsynced) > 0 {
					return nil
				}
				return log.hook(operation)
			})
			check(t, err)
			check(t, p.Close())
			versions := map[uint64]int{}
			for i, file := range log.files {
				put(t, path, file)
				versions[versionByBolt(t, path)]++
				depth := 0
				if c.every == 1 && i%12 == 3 {
					depth = 1
				}
				recovers(t, path, file, c.owner, random, depth, c.want)
			}
			if len(versions) != 2 {
				t.Errorf("the crashes left the formats %v", versions)
			}
		})
	}
}

func TestMigrationOnAFullDisk(t *testing.T) {
	path, old := newPath(t), unpack(t, "format1")
	for n := 0; ; n++ {
		put(t, path, old)
		p, err := openPool(path, owner, failAt(n, syscall.ENOSPC))
		if err == nil && n > 5 {
			p.disk.hook = nil
			check(t, p.Close())
			return
		}
		wantError(t, err, "no space left")
		versionByBolt(t, path)
		wantContents(t, path, owner, sampleContents)
	}
}

func TestMigrationKeepsTheFileAndItsLock(t *testing.T) {
	path, link := newPath(t), newPath(t)
	put(t, path, unpack(t, "format1"))
	check(t, os.Chmod(path, 0o640))
	check(t, os.Symlink(path, link))
	before, err := os.Stat(path)
	check(t, err)

	check(t, withBolt(path, bolt.Options{ReadOnly: true}, func(*bolt.Tx) error {
		wantRefusal(t, link, owner, "open already")
		return nil
	}))
	s, err := Open(link, owner, ignore)
	check(t, err)
	if err := withBolt(path, bolt.Options{ReadOnly: true}, nil); !errors.Is(err, bolterrors.ErrTimeout) {
		t.Errorf("an old release got %v", err)
	}
	check(t, s.Close())

	after, err := os.Stat(link)
	check(t, err)
	files, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	if !os.SameFile(before, after) || after.Mode() != before.Mode() || len(files) != 1 || versionByBolt(t, path) != Version {
		t.Errorf("it left the mode %v and the files %v", after.Mode(), files)
	}
}

func TestRefusedFormat1IsLeftUntouched(t *testing.T) {
	edit := func(change func(tx *bolt.Tx) error) []byte {
		path := newPath(t)
		put(t, path, unpack(t, "format1"))
		check(t, withBolt(path, bolt.Options{}, change))
		return read(t, path)
	}
	for cause, file := range map[string][]byte{
		"it has 4 of its":       unpack(t, "format1")[:4*4096],
		"does not match its ID": bytes.ReplaceAll(unpack(t, "format1"), []byte("vote."), []byte("vote!")),
		"not an icp2p pool":     edit(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte(metaBucket)) }),
		"messages are missing": edit(func(tx *bolt.Tx) error {
			return tx.Bucket([]byte(messagesBucket)).Delete(order.AppendUint64(nil, 3))
		}),
		"newer format 3": edit(func(tx *bolt.Tx) error {
			return tx.Bucket([]byte(metaBucket)).Put([]byte(versionKey), order.AppendUint64(nil, 3))
		}),
	} {
		t.Run(cause, func(t *testing.T) {
			path := newPath(t)
			put(t, path, file)
			wantRefusal(t, path, owner, cause)
		})
	}
}

// damageFormat1 returns a function that flips bits in a file with branch and
// overflow pages, and reports whether that was refused. The meta pages are
// spared, since damage there is a torn write to bbolt.
func damageFormat1(t testing.TB) (pages int, flip func(t testing.TB, at uint32, bits byte) bool) {
	p := pool{held: []*slots.Message{message("block", 9000)}}
	for i := range 30 {
		p.held = append(p.held, message(fmt.Sprint(i), 300))
	}
	path := writeFormat1(t, pageBytes, p.held...)
	whole := read(t, path)
	butForPush := func(a, b string) bool { return filepath.Dir(a) == filepath.Dir(b) } // nothing guards that flag
	return len(whole)/pageBytes - 2, func(t testing.TB, at uint32, bits byte) bool {
		file := bytes.Clone(whole)
		file[2*pageBytes+at%uint32(len(file)-2*pageBytes)] ^= bits
		return wholeOrRefused(t, path, file, butForPush, p.list())
	}
}

func TestDamagedFormat1IsRefusedOrHarmless(t *testing.T) {
	pages, flip := damageFormat1(t)
	refused := 0
	for page := range pages {
		for at := range pageHeaderBytes + 2*elementBytes {
			if flip(t, uint32(page*pageBytes+at), 0x41) {
				refused++
			}
		}
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
}

func FuzzDamagedFormat1(f *testing.F) {
	_, flip := damageFormat1(f)
	f.Add(uint32(15), byte(0x80))
	f.Fuzz(func(t *testing.T, at uint32, bits byte) { flip(t, at, bits) })
}
