package mockclient

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
)

const seed = 7

// A fake is a backend that keeps a pool and notes each call.
type fake struct {
	start time.Time
	in    chan broadcast.Delivery
	// delay is how long a call takes, and refusal what Broadcast returns.
	delay   time.Duration
	refusal error

	mu    sync.Mutex
	pool  map[broadcast.ID]broadcast.Message
	calls []string
}

func newFake() *fake {
	return &fake{start: time.Now(), in: make(chan broadcast.Delivery), pool: map[broadcast.ID]broadcast.Message{}}
}

func (f *fake) note(call string, body []byte) {
	h, _ := readHeader(body)
	f.calls = append(f.calls, fmt.Sprintf("%s %s %d/%d", time.Since(f.start), call, h.sender, h.seq))
}

func (f *fake) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	time.Sleep(f.delay)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.refusal != nil {
		return broadcast.ID{}, f.refusal
	}
	id := broadcast.ID(sha256.Sum256(m.Body))
	f.pool[id] = m
	f.note("broadcast", m.Body)
	return id, nil
}

func (f *fake) Abort(id broadcast.ID) error {
	time.Sleep(f.delay)
	f.mu.Lock()
	defer f.mu.Unlock()
	if m, ok := f.pool[id]; ok {
		delete(f.pool, id)
		f.note("abort", m.Body)
	}
	return nil
}

func (f *fake) Receive(ctx context.Context) (broadcast.Delivery, error) {
	select {
	case d := <-f.in:
		return d, nil
	case <-ctx.Done():
		return broadcast.Delivery{}, ctx.Err()
	}
}

func (f *fake) Close() error { return nil }

// restored returns the pool as it is now.
func (f *fake) restored() iter.Seq2[broadcast.ID, broadcast.Message] {
	return maps.All(maps.Clone(f.pool))
}

// every returns a schedule of n messages. Those that are due before lastAbort
// minus lifetime are aborted.
func every(period time.Duration, n int, lifetime, lastAbort time.Duration) []Send {
	sends := make([]Send, n)
	for i := range sends {
		sends[i] = Send{Seq: uint64(i), At: time.Duration(i+1) * period, Size: 100, Push: true}
		if end := sends[i].At + lifetime; lifetime > 0 && end <= lastAbort {
			sends[i].AbortAt = end
		}
	}
	return sends
}

// configFor describes node 0 of a group of three and an attacker, with the
// given schedules by node.
func configFor(t testing.TB, backend broadcast.Broadcaster, schedules ...[]Send) Config {
	return Config{
		Backend: backend, Seed: seed, Dir: t.TempDir(), MaxSeq: 1 << 32,
		Group: []Peer{{Key: broadcast.Key{0}}, {Key: broadcast.Key{1}}, {Key: broadcast.Key{2}}, {Key: broadcast.Key{3}, Attacker: true}},
		Schedule: func(node int) iter.Seq[Send] {
			if node >= len(schedules) {
				return slices.Values([]Send{})
			}
			return slices.Values(schedules[node])
		},
	}
}

// run starts a client. stop ends it and returns what Run did.
func run(t testing.TB, config Config, start time.Time) (c *Client, stop func() error) {
	t.Helper()
	c, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	ready, done := make(chan struct{}), make(chan error, 1)
	close(ready)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { done <- c.Run(ctx, start, ready) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return errors.Join(<-done, c.Close())
	})
	t.Cleanup(func() { _ = stop() })
	return c, stop
}

// journalled stops a client, and returns its records.
func journalled(t *testing.T, config Config, stop func() error) (records []journal.Record) {
	t.Helper()
	if err := stop(); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(journal.MessagesPath(config.Dir, config.Incarnation))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := journal.NewReader(file)
	for err == nil {
		var r journal.Record
		if r, err = reader.Next(); err == nil {
			records = append(records, r)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return records
}

func describe(records []journal.Record) (lines []string) {
	for _, r := range records {
		kind := [...]string{"", "offered", "accepted", "refused", "aborted", "delivered", "corrupt"}[r.Kind]
		lines = append(lines, fmt.Sprintf("%s %d/%d", kind, r.Sender, r.Seq))
	}
	return lines
}

func expect(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n got %q\nwant %q", what, got, want)
	}
}

func tallyOf(sender int, seqs ...uint64) (tally Tally) {
	for _, seq := range seqs {
		tally.add(sender, seq)
	}
	return tally
}
