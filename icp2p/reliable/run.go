package reliable

import (
	"context"
	"errors"
	"fmt"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable/internal/bracha"
)

// A signal wakes one goroutine, now or when it next waits.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Start reads what the pool has kept from an earlier run, and begins to take part. The
// node must have been started with this Broadcaster's ClientConfig. A Broadcaster is
// started once, so a restart needs a new one.
func (b *Broadcaster) Start(node *icp2p.Node) error {
	client := node.Client(b.name)
	if client == nil {
		return b.noClient()
	}
	for _, peer := range node.Peers() {
		if peer.Key == b.self {
			return fmt.Errorf("reliable: the key in Self, %v, is a peer's and not the node's", b.self)
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.client != nil {
		return errors.New("reliable: Start has been called before")
	}
	b.client = client
	if err := b.state.Restore(client.Validated()); err != nil {
		b.err = fmt.Errorf("reliable: reading the pool: %w", err)
		return b.err
	}
	b.err = nil
	b.updated.raise()
	client.Reconsider()
	go b.runReader()
	go b.runWriter()
	return nil
}

// locked calls f with the lock on the state, if the Broadcaster runs.
func (b *Broadcaster) locked(f func() error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return b.err
	}
	return f()
}

// stop ends a Broadcaster that runs, and returns the first cause.
func (b *Broadcaster) stop(cause error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err == nil {
		b.err = cause
		close(b.stopped)
	}
	return b.err
}

func (b *Broadcaster) wants(offer icp2p.Advert) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.err == nil && b.state.Wants(offer)
}

// runReader is the goroutine that empties the unvalidated pool.
func (b *Broadcaster) runReader() {
	for {
		d, err := b.client.Receive(context.Background())
		if err == nil {
			err = b.locked(func() error {
				b.state.Handle(d)
				if b.state.HasUpdate() {
					b.updated.raise()
				}
				return nil
			})
		}
		if err != nil {
			_ = b.stop(err) // The other calls report it.
			return
		}
	}
}

// runWriter is the goroutine that writes what the reader's messages have led to. All
// that comes up during one write shares the next.
func (b *Broadcaster) runWriter() {
	for {
		select {
		case <-b.updated:
			_ = b.write() // The other calls report a failure.
		case <-b.stopped:
			return
		}
	}
}

// write returns when all that the state has asked for before the call is in the pool.
func (b *Broadcaster) write() error {
	b.writing.Lock()
	defer b.writing.Unlock()
	var update bracha.Update
	err := b.locked(func() error {
		update = b.state.TakeUpdate()
		return nil
	})
	if err != nil {
		return err
	}
	if err := b.client.Apply(update.Changes); err != nil {
		return b.stop(fmt.Errorf("reliable: writing to the pool: %w", err))
	}
	for _, id := range update.Fetch {
		b.client.Redeliver(id)
	}
	if len(update.Fetch) > 0 {
		b.client.Reconsider()
	}
	defer b.deliverable.raise()
	return b.locked(func() error {
		b.state.Commit(update)
		return nil
	})
}
