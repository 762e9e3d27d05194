// Package rotor is a model of Rotor, which spreads blocks in Solana's Alpenglow.
// It follows the published design and is none of their code.
//
// A sender cuts a body into slices, and codes each slice into shreds of one
// packet, of which any DataShreds rebuild it. Each shred goes to one relay, which
// passes it on to all others unasked. A member relays in proportion to its uplink,
// which stands for its stake. A body that fits one shred goes straight to everybody.
//
// The model signs, checks and repairs nothing, and promises nothing. It runs on
// the connections of package quicfloor, so on QUIC's congestion control.
package rotor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/backend/internal/quicfloor"
	"github.com/slotcast/slotcast/broadcast"
)

const (
	// unlimited stands for the uplink of a member that has no limit, in bytes a second.
	unlimited = 12_500_000_000
	// maxInbox is how many whole messages wait for Receive before senders are slowed.
	maxInbox = 64
)

// A Config describes one node. Members must include it, and all members must have
// the same order of them, MaxMessageBytes, Parity and Datagrams.
type Config struct {
	// Datagrams makes shreds travel as datagrams, and not on streams.
	quicfloor.Config
	// Parity is the number of shreds that are added to DataShreds, up to MaxParity.
	Parity int
	// UplinkBytesPerSecond is zero if there is no limit.
	UplinkBytesPerSecond int64
}

// A Node is a [broadcast.Broadcaster].
type Node struct {
	config Config
	self   int
	floor  *quicfloor.Node
	code   *code
	inbox  chan broadcast.Delivery
	// filled has a token whenever the backlog may have a job.
	filled chan struct{}

	mu      sync.Mutex
	backlog []job
	message uint64
	// uplinks and credits are by member. The next relay is the one with most credit.
	uplinks, credits []float64

	overflowed, abandoned, malformed atomic.Uint64

	ctx   context.Context
	close func() error
}

// Start starts a node, which connects to its peers in the background.
func Start(config Config) (*Node, error) {
	link := config.Config
	link.MaxMessageBytes = headerBytes + shredBytes
	floor, err := quicfloor.Start(link)
	if err != nil {
		return nil, err
	}
	own := cmp.Or(config.UplinkBytesPerSecond, unlimited)
	n := &Node{
		config: config, floor: floor, code: newCode(config.Parity), message: rand.Uint64(),
		inbox: make(chan broadcast.Delivery, maxInbox), filled: make(chan struct{}, 1),
		// Until a peer greets, as after this node's restart, it is taken to be like this one.
		uplinks: slices.Repeat([]float64{float64(own)}, len(config.Members)), credits: make([]float64, len(config.Members)),
	}
	n.self = n.index(broadcast.KeyOf(config.Key))
	if n.self < 0 || len(config.Members) < 2 {
		return nil, errors.Join(errors.New("the members must be this node and at least one more"), floor.Close())
	}
	var tasks sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	n.ctx, n.close = ctx, sync.OnceValue(func() error {
		stop()
		tasks.Wait()
		return floor.Close()
	})
	tasks.Go(func() { n.pace(ctx) })
	tasks.Go(func() { n.receive(ctx) })
	_, _ = floor.Broadcast(broadcast.Message{Body: order.AppendUint64([]byte{greeting}, uint64(own))}) // It is open, and this is small.
	return n, nil
}

func (n *Node) index(key broadcast.Key) int {
	return slices.IndexFunc(n.config.Members, func(m broadcast.Member) bool { return m.Key == key })
}

// WaitReady waits until the node has been connected to every peer.
func (n *Node) WaitReady(ctx context.Context) error { return n.floor.WaitReady(ctx) }

// Broadcast sends a body that fits one shred straight to everybody, as Alpenglow
// does with votes. The ID is always zero.
func (n *Node) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	switch {
	case n.ctx.Err() != nil:
		return broadcast.ID{}, broadcast.ErrClosed
	case m.To != nil:
		return broadcast.ID{}, fmt.Errorf("a message for some members only: %w", errors.ErrUnsupported)
	case len(m.Body) > n.config.MaxMessageBytes:
		return broadcast.ID{}, fmt.Errorf("%w: %d bytes, and the limit is %d", broadcast.ErrTooLarge, len(m.Body), n.config.MaxMessageBytes)
	case len(m.Body) <= shredBytes:
		return n.floor.Broadcast(broadcast.Message{Body: append([]byte{whole}, m.Body...)})
	}
	n.mu.Lock()
	n.message++
	h := header{sender: n.self, message: n.message, size: len(m.Body)}
	n.mu.Unlock()
	for h.slice = range slicesOf(h.size) {
		for _, frame := range n.code.cut(h, m.Body) {
			n.enqueue(job{frame: frame, relay: n.nextRelay()})
		}
	}
	return broadcast.ID{}, nil
}

// nextRelay spreads the shreds evenly over the others' uplinks.
func (n *Node) nextRelay() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	best, total := -1, 0.0
	for i, uplink := range n.uplinks {
		if i == n.self {
			continue
		}
		n.credits[i] += uplink
		total += uplink
		if best < 0 || n.credits[i] > n.credits[best] {
			best = i
		}
	}
	n.credits[best] -= total
	return best
}

func (n *Node) receive(ctx context.Context) {
	assemblers := make([]assembler, len(n.config.Members))
	for i := range assemblers {
		assemblers[i] = assembler{code: n.code, byNumber: map[uint64]*assembly{}}
	}
	for {
		frame, err := n.floor.Receive(ctx)
		if err != nil {
			return
		}
		if d, complete := n.take(frame, assemblers); complete {
			select {
			case n.inbox <- d:
			case <-ctx.Done():
			}
		}
	}
}

// take handles one frame, and returns the message that it completes.
func (n *Node) take(d broadcast.Delivery, assemblers []assembler) (_ broadcast.Delivery, complete bool) {
	frame := d.Body
	switch {
	case len(frame) > 0 && frame[0] == whole:
		return broadcast.Delivery{From: d.From, Body: frame[1:]}, true
	case len(frame) == 9 && frame[0] == greeting:
		n.mu.Lock()
		defer n.mu.Unlock()
		n.uplinks[n.index(d.From)] = float64(min(order.Uint64(frame[1:]), unlimited))
		return d, false
	}
	h, ok := readHeader(frame)
	if !ok || !n.fits(h) {
		n.malformed.Add(1)
		return d, false
	}
	if frame[0] == shred {
		frame[0] = forwarded
		n.enqueue(job{frame: frame, relay: everybody, sender: h.sender})
	}
	body, abandoned := assemblers[h.sender].add(h, frame[headerBytes:])
	n.abandoned.Add(uint64(abandoned))
	return broadcast.Delivery{From: n.config.Members[h.sender].Key, Body: body}, body != nil
}

func (n *Node) fits(h header) bool {
	if h.sender >= len(n.config.Members) || h.size < 0 || h.size > n.config.MaxMessageBytes || h.slice < 0 || h.slice >= slicesOf(h.size) {
		return false
	}
	_, all := n.code.counts(h)
	return h.index < all
}

// Abort does nothing: shreds cannot be taken back.
func (n *Node) Abort(id broadcast.ID) error { return n.floor.Abort(id) }

// Receive returns the next message.
func (n *Node) Receive(ctx context.Context) (broadcast.Delivery, error) {
	if n.ctx.Err() != nil {
		return broadcast.Delivery{}, broadcast.ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return broadcast.Delivery{}, err
	}
	select {
	case d := <-n.inbox:
		return d, nil
	case <-ctx.Done():
		return broadcast.Delivery{}, ctx.Err()
	case <-n.ctx.Done():
		return broadcast.Delivery{}, broadcast.ErrClosed
	}
}

// Drops returns the counts that are not zero, by cause.
func (n *Node) Drops() map[string]uint64 {
	drops := n.floor.Drops()
	for cause, counter := range map[string]*atomic.Uint64{
		"shreds beyond the backlog": &n.overflowed, "unfinished messages forgotten": &n.abandoned, "malformed frames": &n.malformed,
	} {
		if count := counter.Load(); count > 0 {
			drops[cause] = count
		}
	}
	return drops
}

// Close ends the connections and discards what is queued.
func (n *Node) Close() error { return n.close() }
