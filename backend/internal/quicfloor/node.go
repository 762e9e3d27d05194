// Package quicfloor is the baseline that the other backends are measured
// against: length-prefixed messages on one bare QUIC stream to each peer.
//
// It hashes nothing, keeps nothing that it has sent, and promises nothing. What
// is in flight when a connection breaks is lost, and so is what finds a peer's
// queue full, at 64 MiB. It removes no duplicates, so each rebroadcast is one more
// copy for every peer.
package quicfloor

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
)

// The causes that Drops reports. Each counts copies of messages.
const (
	// DropQueueFull found a peer's queue full.
	DropQueueFull = "outbound queue full"
	// DropConnectionLost was being written when a connection broke. What QUIC
	// had taken by then and not delivered is not counted.
	DropConnectionLost = "connection lost"
)

// A Config describes one node. Every field but Datagrams is required.
type Config struct {
	// Key is the node's identity.
	Key ed25519.PrivateKey
	// Members is the group. It may include this node.
	Members []broadcast.Member
	// Conn is the node's socket. It stays the caller's to close.
	Conn net.PacketConn
	// MaxMessageBytes is the largest body sent or accepted.
	MaxMessageBytes int
	// Datagrams lets SendTo use them. All members must agree on it.
	Datagrams bool
}

// A Node is a [broadcast.Broadcaster].
type Node struct {
	maxMessageBytes int
	certificate     tls.Certificate
	transport       *quic.Transport
	datagrams       bool
	peers           []*peer
	byKey           map[broadcast.Key]*peer
	inbox           chan broadcast.Delivery

	queueFull, connectionLost atomic.Uint64

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup
	close func() error
}

// Start starts a node, which connects to its peers in the background.
func Start(config Config) (*Node, error) {
	switch {
	case len(config.Key) != ed25519.PrivateKeySize:
		return nil, fmt.Errorf("the key has %d bytes, not %d", len(config.Key), ed25519.PrivateKeySize)
	case config.Conn == nil:
		return nil, errors.New("no socket")
	case config.MaxMessageBytes < 1 || config.MaxMessageBytes > maxMessageLimit:
		return nil, fmt.Errorf("the message size limit %d is not between 1 and %d", config.MaxMessageBytes, maxMessageLimit)
	}
	certificate, err := newCertificate(config.Key)
	if err != nil {
		return nil, err
	}
	// The same key after a restart lets the node reset its old connections.
	resetKey := quic.StatelessResetKey(sha256.Sum256(append([]byte(protocol), config.Key.Seed()...)))
	n := &Node{
		maxMessageBytes: config.MaxMessageBytes,
		certificate:     certificate,
		datagrams:       config.Datagrams,
		byKey:           map[broadcast.Key]*peer{},
		transport:       &quic.Transport{Conn: config.Conn, StatelessResetKey: &resetKey},
		inbox:           make(chan broadcast.Delivery, inboxMessages(config.MaxMessageBytes)),
	}
	self := broadcast.KeyOf(config.Key)
	for _, member := range config.Members {
		if member.Key == self {
			continue
		}
		if n.byKey[member.Key] != nil {
			return nil, fmt.Errorf("member %v is listed twice", member.Key)
		}
		p, err := newPeer(n, self, member)
		if err != nil {
			return nil, err
		}
		n.peers, n.byKey[member.Key] = append(n.peers, p), p
	}
	listener, err := n.transport.Listen(n.tlsConfig(func(key broadcast.Key) bool { return n.byKey[key] != nil }), quicConfig(n.datagrams))
	if err != nil {
		return nil, fmt.Errorf("listening on %v: %w", config.Conn.LocalAddr(), err)
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.close = sync.OnceValue(func() error {
		n.stop()
		n.tasks.Wait()
		return n.transport.Close()
	})
	n.tasks.Go(func() { n.accept(listener) })
	for _, p := range n.peers {
		n.tasks.Go(p.run)
	}
	return n, nil
}

func (n *Node) accept(listener *quic.Listener) {
	for {
		conn, err := listener.Accept(n.ctx)
		if err != nil {
			return
		}
		// The handshake admits members only.
		key, _ := keyOf(conn.ConnectionState().TLS)
		n.byKey[key].offer(conn)
	}
}

// WaitReady waits until the node has been connected to every peer.
func (n *Node) WaitReady(ctx context.Context) error {
	for _, p := range n.peers {
		select {
		case <-p.met:
		case <-n.ctx.Done():
			return broadcast.ErrClosed
		case <-ctx.Done():
			return fmt.Errorf("not connected to %v: %w", p.addr, context.Cause(ctx))
		}
	}
	return nil
}

// Broadcast queues the body for every peer. The ID is always zero.
func (n *Node) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	if n.ctx.Err() != nil {
		return broadcast.ID{}, broadcast.ErrClosed
	}
	if m.To != nil {
		return broadcast.ID{}, fmt.Errorf("a message for some members only: %w", errors.ErrUnsupported)
	}
	if len(m.Body) > n.maxMessageBytes {
		return broadcast.ID{}, fmt.Errorf("%w: %d bytes, and the limit is %d", broadcast.ErrTooLarge, len(m.Body), n.maxMessageBytes)
	}
	for _, p := range n.peers {
		if !p.queue.push(m.Body) {
			n.queueFull.Add(1)
		}
	}
	return broadcast.ID{}, nil
}

// Abort does nothing: a stream cannot take a message back.
func (n *Node) Abort(broadcast.ID) error {
	if n.ctx.Err() != nil {
		return broadcast.ErrClosed
	}
	return nil
}

// Receive returns the next message.
func (n *Node) Receive(ctx context.Context) (broadcast.Delivery, error) {
	if n.ctx.Err() != nil {
		return broadcast.Delivery{}, broadcast.ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return broadcast.Delivery{}, err
	}
	select {
	case d := <-n.inbox: // Much cheaper than the wait below.
		return d, nil
	default:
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
	drops := map[string]uint64{}
	for cause, counter := range map[string]*atomic.Uint64{DropQueueFull: &n.queueFull, DropConnectionLost: &n.connectionLost} {
		if count := counter.Load(); count > 0 {
			drops[cause] = count
		}
	}
	return drops
}

// Close ends the connections and discards what is queued.
func (n *Node) Close() error { return n.close() }
