package main

import (
	"bytes"
	"context"
	"path/filepath"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// syncPatience is how long a member has to answer a request for blocks.
const syncPatience = 2 * time.Second

type delivery = icp2p.Delivery

// An adapter is a replica's network on icp2p. A payload's label is its heading.
type adapter struct {
	node   *icp2p.Node
	client *icp2p.Client
	config icp2p.Config
}

func connect(config icp2p.Config, dir string, blocks *ledger, awaits func(heading) bool) (network, error) {
	serve := func(_ context.Context, _ icp2p.Key, request []byte) ([]byte, error) { return blocks.serve(request) }
	config.Clients = []icp2p.ClientConfig{{
		Name:     protocol,
		PoolPath: filepath.Join(dir, "pool"),
		Limits:   icp2p.Limits{Slots: poolSlots, MessageBytes: maxPayloadBytes},
		Bouncer:  func(advert icp2p.Advert) bool { return awaits(headingOf(advert.Label)) },
		Requests: &icp2p.Requests{Handler: serve, Open: 1, RequestBytes: heightBytes, AnswerBytes: batchBytes},
	}}
	node, err := icp2p.Start(config)
	if err != nil {
		return nil, err
	}
	return &adapter{node, node.Client(protocol), config}, nil
}

// send replaces the payload that has the same heading, because a stalled dbft
// makes a new one on every timeout.
func (a *adapter) send(payload []byte, grounds [][]byte, again bool) error {
	changes := icp2p.Changes{
		AbortIf: func(old icp2p.Message) bool { return bytes.HasPrefix(payload, old.Label) },
		Resend:  again,
	}
	for _, body := range append(grounds, payload) {
		changes.Add = append(changes.Add, icp2p.Message{Label: body[:headingBytes], Body: body, Push: true})
	}
	return a.client.Apply(changes)
}

func (a *adapter) sent() (payloads [][]byte) {
	for _, m := range a.client.Validated() {
		payloads = append(payloads, m.Body)
	}
	return payloads
}

func (a *adapter) retire(height uint32, after time.Duration) error {
	decided := func(m icp2p.Message) bool { return headingOf(m.Label).Height <= height }
	return a.client.Apply(icp2p.Changes{AbortIf: decided, AbortAfter: after})
}

// sync asks the other members in turn, and stays with one that has more.
func (a *adapter) sync(ctx context.Context, blocks *ledger, pause time.Duration) {
	for turn := 0; ; turn++ {
		peer := a.config.Members[turn%len(a.config.Members)].Key
		if peer == icp2p.KeyOf(a.config.Key) {
			continue
		}
		for more := true; more; {
			asking, cancel := context.WithTimeout(ctx, syncPatience)
			answer, err := a.client.Request(asking, peer, blocks.request())
			cancel()
			more = err == nil && blocks.absorb(answer)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

func (a *adapter) deliveries() <-chan delivery { return a.client.Deliveries() }
func (a *adapter) reconsider()                 { a.client.Reconsider() }
func (a *adapter) close() error                { return a.node.Close() }
