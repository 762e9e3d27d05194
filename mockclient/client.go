// Package mockclient stands in for a consensus protocol. It broadcasts, relays
// and aborts messages on a schedule that is fixed before the run, verifies all
// that it receives, and journals both. It knows no backend.
//
// The schedule is open-loop: a message is offered when it is due, whether or
// not earlier ones have arrived, and one that is offered late is journalled
// with its lateness. Beside it may run the closed loop of [Rounds].
package mockclient

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
)

// A Send is one scheduled message. Times count from the start of production.
type Send struct {
	// Seq counts the sender's messages from 0, and is below 2^32.
	Seq uint64
	At  time.Duration
	// AbortAt is zero for a message that is never aborted.
	AbortAt time.Duration
	Class   int
	// Size is the payload's length, at least HeaderBytes.
	Size int
	Push bool
	// Relay does for this message what Config.Relay does for all.
	Relay bool
	// Rank is from 0 to 31, and travels in the payload: see RankOf.
	Rank int
}

// A Peer is a member or a follower.
type Peer struct {
	Key broadcast.Key
	// Attacker marks a node whose junk is not journalled.
	Attacker bool
}

// Config describes one incarnation of one node's client.
type Config struct {
	Backend broadcast.Broadcaster
	// Durable says that the backend's Broadcast and Abort wait for a disk. Calls
	// that are due together are then made together, and share one write.
	Durable bool
	// Restored, if set, yields what the backend kept from earlier incarnations.
	Restored iter.Seq2[broadcast.ID, broadcast.Message]

	// Group holds all members by index, and Node is this one's. A follower's is
	// beyond them.
	Group []Peer
	Node  int
	// Followers are those that this node feeds. With PassOn it rebroadcasts to them
	// what it receives, and aborts the copy when the message is obsolete.
	Followers []Peer
	PassOn    bool

	Seed uint64
	// Schedule returns a node's messages in order of time.
	Schedule func(node int) iter.Seq[Send]
	// Rounds is nil unless a closed loop runs beside the schedule.
	Rounds *Rounds
	// MaxSeq is at least the highest Seq of any schedule, and ends the Rounds'. It bounds what the
	// client remembers of its deliveries.
	MaxSeq uint64
	// Relay rebroadcasts each message on its first arrival, and aborts the copy
	// when the message's lifetime ends.
	Relay bool
	// Latency, if set, is told how long after it was due each delivery came.
	Latency func(time.Duration)

	// Dir holds the journals of this incarnation and the earlier ones.
	Dir         string
	Incarnation int
	// From and Until are the part of the schedule that is this incarnation's to
	// send. A zero Until is the schedule's end.
	From, Until time.Duration
}

// Counts are the totals of one incarnation.
type Counts struct {
	Offered, OfferedBytes, Accepted, Delivered, DeliveredBytes, Corrupt int64
	// RefusedRelays counts the copies that the backend did not accept.
	RefusedRelays int64
}

// A Client is the mock client of one node.
type Client struct {
	config    Config
	journal   *journal.Writer
	attackers map[broadcast.Key]bool
	start     time.Time

	sender *outbox
	relay  *outbox
	relays chan outgoing
	// followers are the addressees of what is passed on, and copies is by sender.
	followers []broadcast.Key
	copies    []roundCopies
	inbox     *inbox
	// chain is nil without Rounds.
	chain *chain
	// owed sums up the node's own messages that must reach everyone.
	owed Tally
	sent chan struct{}

	offered, offeredBytes, accepted, delivered, deliveredBytes, corrupt, refusedRelays atomic.Int64
}

// New starts the incarnation's journal, and takes up where the earlier ones
// left off. The backend stays the caller's to close.
func New(config Config) (*Client, error) {
	writer, err := journal.Create(config.Dir, config.Node, config.Incarnation)
	if err != nil {
		return nil, err
	}
	c := &Client{
		config: config, journal: writer, attackers: map[broadcast.Key]bool{},
		inbox: newInbox(len(config.Group), config.MaxSeq), sent: make(chan struct{}), relays: make(chan outgoing, maxBatch),
		copies: make([]roundCopies, len(config.Group)),
	}
	c.sender, c.relay = &outbox{client: c}, &outbox{client: c}
	if config.Rounds != nil {
		c.chain = newChain(c)
	}
	if config.PassOn {
		for _, peer := range config.Followers {
			c.followers = append(c.followers, peer.Key)
		}
	}
	for _, peer := range slices.Concat(config.Group, config.Followers) {
		if peer.Attacker {
			c.attackers[peer.Key] = true
		}
	}
	if err := c.resume(); err != nil {
		_ = writer.Close() // The first error says what matters.
		return nil, fmt.Errorf("resume after a restart: %w", err)
	}
	return c, nil
}

// Run follows the schedule, counted from start, until ctx ends. It returns nil
// then, and an error sooner if the journal or the backend fails. It receives at
// once, but sends nothing until ready is closed. Call it once.
func (c *Client) Run(ctx context.Context, start time.Time, ready <-chan struct{}) error {
	// A time from another process has no monotonic reading. Give it one.
	now := time.Now()
	start = now.Add(start.Sub(now))
	c.start, c.sender.start, c.relay.start = start, start, start

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return c.receive(running) })
	group.Go(func() error {
		select {
		case <-ready:
			return c.produce(running)
		case <-running.Done():
			return nil
		}
	})
	group.Go(func() error { return c.forward(running) })
	if c.chain != nil {
		c.chain.out.start = start
		group.Go(func() error { return c.chain.run(running, ready) })
	}
	return group.Wait()
}

// Sent waits until the schedule's last message was offered and its last abort
// made. It returns the tally of this node's messages that every other honest
// node is owed: those accepted by any incarnation and never aborted.
func (c *Client) Sent(ctx context.Context) (Tally, error) {
	select {
	case <-c.sent:
	case <-ctx.Done():
		return Tally{}, ctx.Err()
	}
	if c.chain == nil {
		return c.owed, nil
	}
	ofRounds, err := c.chain.owed(ctx)
	return c.owed.Plus(ofRounds), err
}

// Await waits until the messages that have reached this node, in any
// incarnation, and are never aborted are exactly those of owed. Call it once.
func (c *Client) Await(ctx context.Context, owed Tally) error {
	select {
	case <-c.inbox.expect(owed):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Counts returns the totals so far.
func (c *Client) Counts() Counts {
	return Counts{
		Offered: c.offered.Load(), OfferedBytes: c.offeredBytes.Load(), Accepted: c.accepted.Load(), Corrupt: c.corrupt.Load(),
		Delivered: c.delivered.Load(), DeliveredBytes: c.deliveredBytes.Load(), RefusedRelays: c.refusedRelays.Load(),
	}
}

// Close marks the journal as complete. Call it after Run has returned.
func (c *Client) Close() error { return c.journal.Close() }

// record journals a step in the life of one of the node's own messages.
func (c *Client) record(kind journal.Kind, seq uint64) error {
	return c.journal.Append(journal.Record{Kind: kind, Time: time.Now().UnixNano(), Sender: c.config.Node, Seq: seq})
}
