package bench

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotcast/slotcast/icp2p"
)

const (
	// A measurement ends after diskTime or diskMessages, whichever comes first.
	diskTime     = 2 * time.Second
	diskMessages = 100_000

	wantedAdditions = 10_000
	bareFile        = "bare write and sync"
)

// A diskLoad is so many callers that each wait in Broadcast, and so bound a
// group commit, with messages of one size.
type diskLoad struct{ callers, size int }

var (
	manyCallers = diskLoad{128, 2000}
	oneVoter    = diskLoad{1, 200}
	additions   = metric{"durable additions", "/s"}
)

var diskRow = row{
	name: "disk",
	work: "a pool on disk, 2 kB from 128 callers at once, one peer, in one process",
	measure: func(ctx context.Context, s *session) error {
		return s.measureDisk(ctx, manyCallers, diskMessages)
	},
	targets: func(r *Row) []Target {
		limit := min(wantedAdditions, r.value(bareFile, additions).number)
		return []Target{r.value(ours, additions).atLeast(limit, "durable additions: 10,000 a second, or the bare disk's if fewer")}
	},
}

var durableRow = row{
	name: "durable",
	work: "a pool on disk, 200 B from one caller, one peer, in one process",
	measure: func(ctx context.Context, s *session) error {
		return s.measureDisk(ctx, oneVoter, diskMessages)
	},
	targets: func(r *Row) []Target {
		slowdown := r.value(bareFile, additions).over(r.value(ours, additions))
		return []Target{slowdown.atMost(2.5, "time for one vote, to a bare write and sync")}
	},
}

func (s *session) measureDisk(ctx context.Context, load diskLoad, messages int) (err error) {
	dir, err := os.MkdirTemp(s.Out, "disk")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ctx, cancel := context.WithTimeout(ctx, inProcessTimeout)
	defer cancel()

	s.announce(ours)
	rate, err := load.poolRate(ctx, filepath.Join(dir, "pool"), messages)
	if err != nil {
		return err
	}
	s.row.record(ours, additions, rate, false)

	s.announce(bareFile)
	if rate, err = load.bareRate(filepath.Join(dir, "bare"), messages); err != nil {
		return err
	}
	s.row.record(bareFile, additions, rate, false)
	return nil
}

// poolRate returns how many calls of Broadcast a second returned.
func (l diskLoad) poolRate(ctx context.Context, path string, messages int) (rate float64, err error) {
	p, err := newPair(ctx, icp2p.Limits{Slots: messages, Bytes: int64(messages * l.size)}, path)
	if err != nil {
		return 0, err
	}
	received := make(chan struct{})
	go func() {
		defer close(received)
		_ = p.receive(ctx, messages) // It ends when the pair is closed.
	}()
	defer func() {
		err = errors.Join(err, p.close())
		<-received
	}()

	var begun atomic.Int64
	var callers errgroup.Group
	start := time.Now()
	for range l.callers {
		callers.Go(func() error {
			for time.Since(start) < diskTime {
				number := begun.Add(1)
				if number > int64(messages) {
					break
				}
				if _, err := p.sender.Broadcast(numbered(uint64(number), l.size)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err = callers.Wait()
	return float64(min(begun.Load(), int64(messages))) / time.Since(start).Seconds(), err
}

// bareRate is poolRate for a plain file that takes all callers' messages in one
// append and one sync.
func (l diskLoad) bareRate(path string, messages int) (rate float64, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	batch := numbered(1, l.callers*l.size).Body
	written, start := 0, time.Now()
	for ; written < messages && time.Since(start) < diskTime; written += l.callers {
		if _, err := file.Write(batch); err != nil {
			return 0, err
		}
		if err := file.Sync(); err != nil {
			return 0, err
		}
	}
	return float64(written) / time.Since(start).Seconds(), nil
}
