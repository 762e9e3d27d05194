package main

import (
	"errors"
	"fmt"

	"github.com/nspcc-dev/dbft"
)

// resume starts the engine where the replica's last life ended.
//
// The pool on disk keeps a replica's votes, but dbft knows nothing of it. Left
// to itself it would propose or vote afresh in a round where it already has.
func (r *replica) resume() (err error) {
	if r.engine, err = dbft.New(r.configure); err != nil {
		return err
	}
	if r.parent, err = r.ledger.tip(); err != nil {
		return err
	}
	// At once, or a replica that keeps crashing would never retire anything.
	if err := r.net.retire(r.parent.Height, 0); err != nil {
		return err
	}
	var past []*payload
	for _, data := range r.net.sent() {
		p, ok := decodePayload(data)
		if !ok || p.Heading.Signer >= replicas {
			return errors.New("the pool holds something that is no payload")
		}
		if p.Height() != r.parent.Height+1 {
			return fmt.Errorf("the ledger ends at block %d, but this replica has signed at height %d and could now contradict itself: put its ledger back",
				r.parent.Height, p.Height())
		}
		past = append(past, p)
		for _, grounds := range (recovery{p}).all(dbft.ChangeViewType) {
			past = append(past, grounds.(*payload))
		}
	}

	// Start has a leader propose at once, so it is called as an onlooker.
	identity := r.engine.GetKeyPair
	r.engine.Context.Config.GetKeyPair = func([]dbft.PublicKey) (int, dbft.PrivateKey, dbft.PublicKey) { return -1, nil, nil }
	r.engine.Start(r.parent.Time)
	r.engine.Context.Config.GetKeyPair = identity
	r.engine.Reset(r.parent.Time)
	r.replay(past)
	return nil
}

// replay writes the past into the engine's state. OnReceive cannot do that: a
// leader would answer its own proposal, and a replica's own vote would be
// ignored while it asks for another view.
func (r *replica) replay(past []*payload) {
	e := r.engine
	// Back in an earlier view, it could commit where no quorum is left.
	for _, p := range past {
		if int(p.Heading.Signer) == r.index {
			e.ViewNumber = max(e.ViewNumber, p.ViewNumber())
		}
	}
	e.PrimaryIndex = e.GetPrimaryIndex(e.ViewNumber)
	e.LastSeenMessage[r.index].View = e.ViewNumber

	for _, p := range past {
		signer, current := p.Heading.Signer, p.ViewNumber() == e.ViewNumber
		switch kind := p.Type(); {
		case kind == dbft.PrepareRequestType && current:
			e.Timestamp, e.Nonce, e.TransactionHashes = p.Time, p.Salt, p.TransactionHashes()
			e.Transactions[p.Subject] = entry(p.Subject)
			e.PreparationPayloads[signer] = p
		case kind == dbft.PrepareResponseType && current:
			e.PreparationPayloads[signer] = p
		case kind == dbft.CommitType:
			e.CommitPayloads[signer] = p
		case kind == dbft.ChangeViewType:
			if p.NewViewNumber() > e.ViewNumber {
				e.ChangeViewPayloads[signer] = p
			}
			if e.ViewNumber > 0 && p.NewViewNumber() >= e.ViewNumber && e.LastChangeViewPayloads[signer] == nil {
				e.LastChangeViewPayloads[signer] = p
			}
		}
	}
	if len(past) > 0 {
		// The round is under way, and the replica cannot tell for how long.
		e.Timer.Reset(e.BlockIndex, e.ViewNumber, r.blockTime)
	}
}
