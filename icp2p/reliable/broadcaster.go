package reliable

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable/internal/bracha"
)

// The errors of Broadcast, beside icp2p.ErrTooLarge. Test with errors.Is.
var (
	// ErrRetired reports a number that this member has retired.
	ErrRetired = bracha.ErrRetired
	// ErrWindow reports a number that has to wait until earlier ones are retired.
	ErrWindow = bracha.ErrWindow
	// ErrConflict reports a number that has been broadcast with another body.
	ErrConflict = bracha.ErrConflict
)

var errNotStarted = errors.New("reliable: Start has not been called")

// A Delivery is the outcome of an instance. Its Body must not be changed.
type Delivery struct {
	Sender icp2p.Key
	Number uint64
	Body   []byte
}

// A Broadcaster is one member's part in all instances of a group. Make it with New, start
// a node with its ClientConfig, and then call Start. Its methods are safe for concurrent
// use, and only Receive waits for a peer.
//
// It ends when its node is closed, and its calls then return icp2p.ErrClosed. If a write to
// its pool fails, it stops as if it had crashed, and they return that error.
type Broadcaster struct {
	group    bracha.Group
	self     icp2p.Key
	name     string
	poolPath string

	// writing is held from taking an update until it is committed, and is taken before mu.
	writing sync.Mutex

	mu     sync.Mutex // never held while the disk is written
	state  *bracha.State
	client *icp2p.Client // nil until Start
	err    error         // why it does not run, or nil

	updated     signal
	deliverable signal
	stopped     chan struct{}
}

// New checks a Config, and returns a Broadcaster that has yet to be started.
func New(config Config) (*Broadcaster, error) {
	group, err := config.resolve()
	if err != nil {
		return nil, fmt.Errorf("reliable: %w", err)
	}
	return &Broadcaster{
		group:       group,
		self:        config.Self,
		name:        clientName(config.Name, group),
		poolPath:    config.PoolPath,
		state:       bracha.New(group, slices.Index(group.Keys, config.Self)),
		err:         errNotStarted,
		updated:     make(signal, 1),
		deliverable: make(signal, 1),
		stopped:     make(chan struct{}),
	}, nil
}

// ClientConfig returns the entry for the node's Config.Clients. The caller may set its
// Priority and Requests, but must leave the other fields and the client's pools alone.
//
// The client's name is Config.Name followed by the format's version, the mode, the window
// and a hash of the members and their weights, as in "dkg/v1/reliable/w8/m5c1e09a7d2b4f863".
// A pool on disk opens only under the name that it was written with.
func (b *Broadcaster) ClientConfig() icp2p.ClientConfig {
	return icp2p.ClientConfig{Name: b.name, Limits: b.group.Limits(), Bouncer: b.wants, PoolPath: b.poolPath}
}

// Broadcast begins this member's instance with that number, which must be in its window.
// The first window begins at zero, and numbers may be skipped or used out of order. The
// Broadcaster keeps body, so the caller must not change it.
//
// Broadcast returns once the body is in the pool. Repeating it with the same body does
// nothing, also after a restart. The sender gets its own body from Receive, like any other.
func (b *Broadcaster) Broadcast(number uint64, body []byte) error {
	proposal, err := b.state.Prepare(number, body)
	if err != nil {
		return err
	}
	err = b.locked(func() error { return b.state.Broadcast(proposal) })
	if err != nil {
		return err
	}
	return b.write()
}

// Receive returns the next outcome, in no particular order. A member votes whether or not
// it calls Receive, and an outcome waits until it is taken or retired.
//
// Each instance is delivered once in a run. After a restart those that are not retired are
// delivered again, with the same body, as far as validity and totality promise them.
func (b *Broadcaster) Receive(ctx context.Context) (Delivery, error) {
	for ctx.Err() == nil {
		var d bracha.Delivery
		var found bool
		err := b.locked(func() error {
			d, found = b.state.Next()
			return nil
		})
		if err != nil {
			return Delivery{}, err
		}
		if found {
			b.deliverable.raise() // for another goroutine that waits here
			return Delivery(d), nil
		}
		select {
		case <-b.deliverable:
		case <-b.stopped:
		case <-ctx.Done():
		}
	}
	return Delivery{}, ctx.Err()
}

// Retire ends, for each sender in the checkpoint, the instances below that number, and moves
// the sender's window there. This member aborts their bodies and votes, and never votes in
// them or delivers them again. Other members may still need those: see the package comment.
//
// Retire returns once that is in the pool, with one write to disk. A number that is no higher
// than an earlier one does nothing. If a key is no member's, nothing is retired, and the
// error is icp2p.ErrNotMember.
func (b *Broadcaster) Retire(checkpoint map[icp2p.Key]uint64) error {
	for sender := range checkpoint {
		if !slices.Contains(b.group.Keys, sender) {
			return fmt.Errorf("reliable: retiring the instances of %v: %w", sender, icp2p.ErrNotMember)
		}
	}
	err := b.locked(func() error {
		for sender, key := range b.group.Keys {
			b.state.Retire(sender, checkpoint[key])
		}
		return nil
	})
	if err != nil {
		return err
	}
	b.client.Reconsider()
	return b.write()
}

// MemoryBound returns the most live heap, in bytes, of this Broadcaster and its node together,
// whatever the peers do and however late Receive and Retire are called. It is
// icp2p.MemoryBound of the node, whose Clients must have the ClientConfig, plus two bodies and
// the votes for every instance in the windows. It needs no call of Start.
func (b *Broadcaster) MemoryBound(node icp2p.Config) (int64, error) {
	if !slices.ContainsFunc(node.Clients, func(c icp2p.ClientConfig) bool { return c.Name == b.name }) {
		return 0, b.noClient()
	}
	bound, err := icp2p.MemoryBound(node)
	if err != nil {
		return 0, err
	}
	return bound + min(b.group.MemoryBound(), math.MaxInt64-bound), nil
}

func (b *Broadcaster) noClient() error {
	return fmt.Errorf("reliable: the node has no client %q: add the Broadcaster's ClientConfig to its Clients", b.name)
}
