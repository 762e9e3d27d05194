package journal

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// maxEventBytes bounds one line of an event log.
const maxEventBytes = 256 << 10

// maxTextBytes bounds a cause or a note, so that its line stays readable even
// if every byte needs escaping.
const maxTextBytes = 8 << 10

// A Log is an event log, which one process writes. It is safe for concurrent
// use, and an event survives SIGKILL once Write has returned.
type Log struct {
	mu   sync.Mutex
	file *os.File
	err  error // a failed write may have left half a line, which must stay the last
}

// CreateInstanceLog starts the instance's own log in its folder.
func CreateInstanceLog(dir string) (*Log, error) {
	return createLog(filepath.Join(dir, "instance"+eventsSuffix))
}

// CreateNodeLog starts the log of one incarnation of the node.
func CreateNodeLog(dir string, incarnation int) (*Log, error) {
	return createLog(filepath.Join(dir, fmt.Sprintf("node-%d%s", incarnation, eventsSuffix)))
}

func createLog(path string) (*Log, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return nil, fmt.Errorf("create event log: %w", err)
	}
	if _, err := fmt.Fprintf(file, "{\"format\":%d}\n", Format); err != nil {
		return nil, errors.Join(fmt.Errorf("create event log: %w", err), file.Close())
	}
	return &Log{file: file}, nil
}

// Write appends an event.
func (l *Log) Write(e Event) error {
	if e.Time.IsZero() {
		e.Time = time.Now()
	}
	e.Time, e.Note, e.Failure = e.Time.UTC(), shorten(e.Note), e.Failure.shortened()
	line, err := json.Marshal(e)
	if err != nil {
		return fmt.Errorf("write event: %w", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		if _, err := l.file.Write(append(line, '\n')); err != nil {
			l.err = fmt.Errorf("write event: %w", err)
		}
	}
	return l.err
}

// Close closes the log's file.
func (l *Log) Close() error { return l.file.Close() }

func shorten(text string) string {
	if len(text) <= maxTextBytes {
		return text
	}
	return text[:maxTextBytes] + "..."
}

func (f *Failure) shortened() *Failure {
	if f == nil {
		return nil
	}
	return &Failure{Cause: shorten(f.Cause), Interrupted: f.Interrupted}
}

// ReadEvents calls visit for each event in the logs of an instance folder, one
// log after another. A log that is damaged does not keep the others from being
// read.
func ReadEvents(dir string, visit func(Event)) error {
	entries, err := os.ReadDir(dir)
	errs := []error{err}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != eventsSuffix {
			continue
		}
		file, err := Open(filepath.Join(dir, entry.Name()))
		if err != nil {
			errs = append(errs, err)
			continue
		}
		if err := readLog(file, visit); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", file.Name(), err))
		}
		errs = append(errs, file.Close())
	}
	return errors.Join(errs...)
}

func readLog(in io.Reader, visit func(Event)) error {
	lines := bufio.NewReaderSize(in, maxEventBytes)
	for number := 1; ; number++ {
		line, err := lines.ReadSlice('\n')
		switch {
		case errors.Is(err, io.EOF):
			return nil // A last line without its end was never acknowledged.
		case errors.Is(err, bufio.ErrBufferFull):
			return fmt.Errorf("%w at line %d: longer than %d bytes", ErrDamaged, number, maxEventBytes)
		case err != nil:
			return err
		case number == 1:
			if err := checkVersioned(line); err != nil {
				return err
			}
			continue
		}
		var e Event
		if err := json.Unmarshal(line, &e); err != nil {
			return fmt.Errorf("%w at line %d: %w", ErrDamaged, number, err)
		}
		visit(e)
	}
}
