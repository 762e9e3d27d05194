package gossipadapter

import (
	"context"
	"errors"
	"fmt"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/slotcast/slotcast/broadcast"
)

// A Node is one GossipSub peer, and a [broadcast.Broadcaster].
type Node struct {
	config       Config
	members      group
	host         *quicHost
	tracer       *tracer
	topic        *pubsub.Topic
	subscription *pubsub.Subscription
	// received is nil where IDs come from content, and the router knows a relay.
	received *recent

	ctx   context.Context
	tasks sync.WaitGroup
	close func() error
}

// Start starts a node, which connects to its peers in the background.
func Start(config Config) (*Node, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	members, err := newGroup(config)
	if err != nil {
		return nil, err
	}
	host, err := newHost(config, members)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	routerCtx, stopRouter := context.WithCancel(context.Background())
	n := &Node{config: config, members: members, host: host, ctx: ctx}
	n.tracer = newTracer(members, n.connected)
	if config.Profile == Default {
		n.received = newRecent()
	}
	n.close = sync.OnceValue(func() error {
		stop()
		n.tasks.Wait()
		if n.subscription != nil {
			// Only a running router ends the calls that wait in Receive. It takes
			// requests one by one, so the answer to a second shows the first done.
			n.subscription.Cancel()
			n.topic.ListPeers()
		}
		stopRouter()
		return host.Close()
	})
	if err := n.subscribe(routerCtx); err != nil {
		return nil, errors.Join(fmt.Errorf("starting GossipSub: %w", err), n.Close())
	}
	if err := host.listen(); err != nil {
		return nil, errors.Join(fmt.Errorf("listening on %v: %w", config.Conn.LocalAddr(), err), n.Close())
	}
	n.connect()
	return n, nil
}

func (n *Node) subscribe(ctx context.Context) error {
	options := append(n.config.routerOptions(), pubsub.WithRawTracer(n.tracer))
	if n.config.attacks() {
		options = append(options, attackOptions(n.members)...)
	}
	router, err := pubsub.NewGossipSub(ctx, n.host, options...)
	if err != nil {
		return err
	}
	if valid := n.config.Valid; valid != nil && !n.config.attacks() {
		validator := func(_ context.Context, _ peer.ID, m *pubsub.Message) bool { return valid(m.GetData()) }
		if err := router.RegisterTopicValidator(topicName, validator, pubsub.WithValidatorInline(true)); err != nil {
			return err
		}
	}
	if n.topic, err = router.Join(topicName); err != nil {
		return err
	}
	self := n.host.ID()
	subOptions := []pubsub.SubOpt{pubsub.WithMessageFilter(func(m *pubsub.Message) bool { return m.ReceivedFrom != self })}
	if n.config.Profile != Default {
		subOptions = append(subOptions, pubsub.WithBufferSize(tunedSubscriptionLength))
	}
	n.subscription, err = n.topic.Subscribe(subOptions...)
	return err
}

// Broadcast publishes the body. It waits for the router's own goroutine, which
// drops a copy rather than wait for a peer. The ID is always zero.
func (n *Node) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	if n.ctx.Err() != nil {
		return broadcast.ID{}, broadcast.ErrClosed
	}
	if limit := n.config.MaxMessageBytes; len(m.Body) > limit {
		return broadcast.ID{}, fmt.Errorf("%w: %d bytes, and the limit is %d", broadcast.ErrTooLarge, len(m.Body), limit)
	}
	if n.received != nil && n.received.has(m.Body) {
		return broadcast.ID{}, nil
	}
	if err := n.topic.Publish(n.ctx, m.Body); err != nil {
		if n.ctx.Err() != nil {
			err = broadcast.ErrClosed
		}
		return broadcast.ID{}, err
	}
	n.tracer.published()
	return broadcast.ID{}, nil
}

// Abort does nothing: GossipSub cannot take a message back.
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
	m, err := n.subscription.Next(ctx)
	if err != nil {
		if ctx.Err() == nil {
			err = broadcast.ErrClosed
		}
		return broadcast.Delivery{}, err
	}
	// Unsigned messages name no author, and a member can relay a stranger's.
	from := n.members[m.GetFrom()]
	if from == nil {
		from = n.members[m.ReceivedFrom]
	}
	if n.received != nil {
		n.received.add(m.GetData())
	}
	return broadcast.Delivery{From: from.Key, Body: m.GetData()}, nil
}

// Drops returns how many copies of messages the node has dropped, by cause. It
// leaves out causes without any. A mesh carries several copies of a message, so
// a drop need not be a loss.
func (n *Node) Drops() map[string]uint64 { return n.tracer.counts() }

// Close ends the connections and discards what is queued.
func (n *Node) Close() error { return n.close() }
