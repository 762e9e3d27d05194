// Package tutorial is the consensus engine that docs/library.md builds, step by
// step. One fixed leader proposes a block for each height, every member votes
// for the first proposal that it sees, and a quorum of votes makes a block final.
// It is safe against a lying leader, but cannot replace one that has stopped.
package tutorial

import (
	"context"
	"crypto/ed25519"
	"maps"
	"sync"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const blockTime = time.Second

// An Engine is one member's part in the chain. Its first member leads.
type Engine struct {
	key       ed25519.PrivateKey
	members   []icp2p.Member
	followers []icp2p.Key
	ledger    Ledger
	node      *icp2p.Node
	client    *icp2p.Client

	// Of the height after the ledger's:
	proposal []byte
	votes    map[icp2p.Key][]byte
}

// Run takes part in the chain until ctx ends or a disk fails, and then closes
// the node. The leader calls next for the content of each block.
func (e *Engine) Run(ctx context.Context, next func() []byte) (err error) {
	defer e.node.Close()
	var syncing sync.WaitGroup
	defer syncing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	fetched, ticks := make(chan Block), time.Tick(blockTime)
	syncing.Go(func() { e.sync(ctx, fetched) })

	e.replay()
	for err == nil {
		select {
		case d, open := <-e.client.Deliveries():
			if !open {
				return icp2p.ErrClosed
			}
			e.hear(d.From, d.Label, d.Body)
		case <-ticks:
			if e.self() == e.leader() && e.proposal == nil {
				err = e.say(proposal, next())
			}
		case block := <-fetched:
			err = e.commit(block)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err == nil {
			err = e.act()
		}
	}
	return err
}

func (e *Engine) self() icp2p.Key   { return icp2p.KeyOf(e.key) }
func (e *Engine) leader() icp2p.Key { return e.members[0].Key }

// hear keeps the first proposal, and the first vote of each member.
func (e *Engine) hear(from icp2p.Key, label, body []byte) {
	switch height, kind := readLabel(label); {
	case height != e.ledger.Height()+1:
	case kind == proposal && from == e.leader() && e.proposal == nil:
		e.proposal = append([]byte{}, body...)
	case kind == vote && e.votes[from] == nil && len(body) == ed25519.SignatureSize:
		e.votes[from] = body
	}
}

// act votes for the proposal, and commits it once a quorum has.
func (e *Engine) act() error {
	if e.proposal == nil {
		return nil
	}
	block := Block{Height: e.ledger.Height() + 1, Data: e.proposal}
	if e.votes[e.self()] == nil {
		if err := e.say(vote, ed25519.Sign(e.key, block.statement())); err != nil {
			return err
		}
	}
	block.Votes = maps.Clone(e.votes)
	if block.final(e.members) {
		return e.commit(block)
	}
	return nil
}
