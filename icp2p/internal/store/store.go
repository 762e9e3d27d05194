// Package store keeps a validated pool on disk. docs/formats.md describes the
// format, and docs/operating.md what each kind of failure does.
//
// The file is an array of cells, each one sector with a checksum, and the one
// thing asked of a disk is that it writes a sector whole or not at all. A
// commit puts new messages in free cells, marks aborted ones in place, says in
// the header what the pool held before and what it holds after, and syncs
// once. Nothing is ever moved, so a commit costs what it changes. Open takes
// the state after if all of it is there, and otherwise the state before.
//
// After the sync, and before it returns, a commit seals the header, which then
// names the state after alone. The seal is not synced, so only a power cut can
// lose it, and only then can damage to a finished commit pass for a torn one.
//
// A message takes at most one page for every 3,904 bytes, an abort writes one page, and
// a commit one more. The file can reach twice a full pool, because one commit may replace
// every message, and the old ones must stay until the new ones are safe. Open cuts free
// space off the end, and repairs damage to free space, which harms no message.
//
// Around each commit, and once a second, the file's name, size, first page and time of
// modification are checked. If only the time has changed, the whole file is read, so a
// volume whose times change by themselves is slow. One without stable inode numbers costs
// a sync at each change, and one that cannot sync a directory can lose a new file in a
// power cut. Three kinds of damage escape the checks: what the disk does by itself, a write
// that puts the time back, and one during a commit or within the clock's tick after it.
// So each commit also reads back a few more pages, which in time finds a broken or zeroed
// sector unless the kernel's cache hides it. The next Open finds the rest.
package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// A medium is an open file. Tests put a failing disk in its place.
type medium interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// A Store is an open pool file. It is not safe for concurrent use.
type Store struct {
	path    string
	file    medium
	header  header
	durable state // as of the last commit that succeeded
	space   space
	places  map[broadcast.ID][]span
	tokens  map[broadcast.ID]broadcast.ID // of the records whose token is not their ID

	first   [pageBytes]byte // what the first page must hold
	seen    fs.FileInfo     // the file as this store last left it
	named   fs.FileInfo     // what its name led to, when that was last found to be the file
	unread  int64           // readBack has yet to read the pages below
	stopped error           // why the file is no longer touched

	page  [pageBytes]byte
	pages [scanPages * pageBytes]byte
}

// Commit makes the changes durable, all or none. Each abort is of a stored
// message, and each addition is new or among the aborts. With no changes it only
// makes sure that the file is still the one that was written.
//
// After a failed write the store goes on. After damage or a failed sync it has
// stopped, and every later call returns the same error.
func (s *Store) Commit(abort []broadcast.ID, add []*slots.Message) error {
	err := s.check()
	if err == nil && len(abort)+len(add) > 0 {
		err = s.commit(abort, add)
	}
	return failed("writing", s.path, err)
}

// Check looks for damage, as a commit does first.
func (s *Store) Check() error { return failed("checking", s.path, s.check()) }

// check does not stop the store for a file that merely cannot be read just now.
func (s *Store) check() error {
	if s.stopped != nil {
		return s.stopped
	}
	err := s.inspect()
	if errors.Is(err, errDamaged) || errors.Is(err, errMoved) {
		return s.stop(err)
	}
	return err
}

// Stopped reports that the store takes no more changes.
func (s *Store) Stopped() bool { return s.stopped != nil }

// stop makes an error the answer to every later call.
func (s *Store) stop(err error) error {
	s.stopped = fmt.Errorf("%w; it takes no more changes until the node is restarted", err)
	// A commit that failed is taken back, unless something else wrote the header.
	if s.header.after != s.durable && s.inspectFirstPage() == nil {
		_ = s.seal(s.durable)
	}
	return s.stopped
}

// Close releases the file. It reports damage only if no other call has.
func (s *Store) Close() error {
	var err error
	if s.stopped == nil {
		err = errors.Join(s.inspect(), s.file.Sync()) // for the last seal
	}
	return failed("closing", s.path, errors.Join(err, s.file.Close()))
}
