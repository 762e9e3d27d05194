package backend

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p"
)

// A pool is one or more of icp2p's clients.
type pool interface {
	broadcast.Broadcaster
	Validated() iter.Seq2[broadcast.ID, broadcast.Message]
}

// ofRank returns the name of a client or of its file. An empty one stays empty.
func ofRank(name string, rank int) string {
	if name == "" || rank == 0 {
		return name
	}
	return fmt.Sprint(name, "-", rank)
}

// ranked makes one Broadcaster of a client for each priority.
type ranked struct {
	clients []*icp2p.Client
	rank    func(body []byte) int
	// holders has the *icp2p.Client of each ID that is not aborted.
	holders    sync.Map
	deliveries chan broadcast.Delivery
	closed     context.Context
	close      context.CancelFunc
}

// clientOf returns a node's only client as it is, and several as one.
func clientOf(node *icp2p.Node, configs []icp2p.ClientConfig, rank func(body []byte) int) pool {
	if len(configs) == 1 {
		return node.Client(configs[0].Name)
	}
	r := &ranked{rank: rank, deliveries: make(chan broadcast.Delivery)}
	r.closed, r.close = context.WithCancel(context.Background())
	for _, config := range configs {
		client := node.Client(config.Name)
		r.clients = append(r.clients, client)
		for id := range client.Validated() {
			r.holders.Store(id, client)
		}
		go r.collect(client)
	}
	return r
}

func (r *ranked) collect(client *icp2p.Client) {
	for {
		d, err := client.Receive(r.closed)
		if err != nil {
			return
		}
		select {
		case r.deliveries <- d:
		case <-r.closed.Done():
		}
	}
}

func (r *ranked) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	client := r.clients[r.rank(m.Body)]
	id, err := client.Broadcast(m)
	if err == nil {
		r.holders.Store(id, client)
	}
	return id, err
}

func (r *ranked) Abort(id broadcast.ID) error {
	client := r.clients[0] // which knows what to say of an unknown ID
	if holder, ok := r.holders.LoadAndDelete(id); ok {
		client = holder.(*icp2p.Client)
	}
	return client.Abort(id)
}

func (r *ranked) Receive(ctx context.Context) (broadcast.Delivery, error) {
	select {
	case d := <-r.deliveries:
		return d, nil
	case <-r.closed.Done():
		return broadcast.Delivery{}, broadcast.ErrClosed
	case <-ctx.Done():
		return broadcast.Delivery{}, ctx.Err()
	}
}

func (r *ranked) Validated() iter.Seq2[broadcast.ID, broadcast.Message] {
	return func(yield func(broadcast.ID, broadcast.Message) bool) {
		for _, client := range r.clients {
			for id, m := range client.Validated() {
				if !yield(id, m) {
					return
				}
			}
		}
	}
}

func (r *ranked) Close() (err error) {
	r.close()
	for _, client := range r.clients {
		err = errors.Join(err, client.Close())
	}
	return err
}
