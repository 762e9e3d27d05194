package measure

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/slotcast/slotcast/internal/journal"
)

// A stream reads the message journals of one node, one incarnation after
// another. It reads a damaged journal up to the damage and goes on to the next.
type stream struct {
	in      *instance
	pending []int
	file    *os.File
	reader  *journal.Reader

	record      journal.Record
	incarnation int
	// sealed says whether the journal last read was closed by its writer.
	sealed bool
	errs   []error
}

func newStream(in *instance) *stream {
	s := &stream{in: in}
	var err error
	if s.pending, err = journal.Incarnations(in.Dir); err != nil {
		s.errs = append(s.errs, err)
	}
	return s
}

// next moves to the next record, and reports whether there is one.
func (s *stream) next() bool {
	for {
		var err error
		switch {
		case s.reader != nil:
			if s.record, err = s.reader.Next(); err == nil {
				return true
			}
			s.sealed = s.reader.Sealed()
		case len(s.pending) == 0:
			return false
		default:
			if err = s.open(); err == nil {
				continue
			}
		}
		if !errors.Is(err, io.EOF) {
			s.errs = append(s.errs, s.locate(err))
		}
		s.close()
	}
}

func (s *stream) open() (err error) {
	s.incarnation, s.pending, s.sealed = s.pending[0], s.pending[1:], false
	if s.file, err = journal.Open(journal.MessagesPath(s.in.Dir, s.incarnation)); err != nil {
		return err
	}
	if s.reader, err = journal.NewReader(s.file); err != nil {
		return err
	}
	if h := s.reader.Header; h != (journal.Header{Node: s.in.Node, Incarnation: s.incarnation}) {
		return fmt.Errorf("misplaced: it is the journal of node %d, incarnation %d", h.Node, h.Incarnation)
	}
	return nil
}

func (s *stream) locate(err error) error {
	if s.file == nil {
		return err // It came from opening the file, and names it.
	}
	return fmt.Errorf("%s: %w", s.file.Name(), err)
}

// reject gives up on the current journal.
func (s *stream) reject(err error) {
	s.errs = append(s.errs, s.locate(err))
	s.close()
}

func (s *stream) close() {
	if s.file != nil {
		s.file.Close()
	}
	s.file, s.reader = nil, nil
}

// nextReceipt moves to the next record of something received.
func (s *stream) nextReceipt() bool {
	for s.next() {
		if s.record.Kind == journal.Delivered || s.record.Kind == journal.Corrupt {
			return true
		}
	}
	return false
}

// time returns the current record's time in nanoseconds from the start.
func (s *stream) time() int64 { return s.record.Time - s.in.zero.UnixNano() }
