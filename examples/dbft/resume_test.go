package main

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/nspcc-dev/dbft"
)

// A restored network has a pool from an earlier life, and no peers.
type restored struct {
	network
	pool [][]byte
}

func (r restored) sent() [][]byte                   { return r.pool }
func (restored) retire(uint32, time.Duration) error { return nil }

func TestAReplicaResumesInTheLastViewThatItSpokeIn(t *testing.T) {
	blocks, err := openLedger(filepath.Join(t.TempDir(), "ledger"), group{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer blocks.close()
	said := func(view byte, kind dbft.MessageType, signer uint8) *payload {
		return &payload{statement: statement{Heading: heading{1, view, kind, signer}}}
	}
	last := recovery{said(1, dbft.RecoveryMessageType, 2)}
	for signer := range uint8(quorum) {
		last.AddPayload(said(0, dbft.ChangeViewType, signer))
	}
	r := &replica{index: 2, blockTime: blockTime, ledger: blocks, net: restored{pool: [][]byte{
		said(0, dbft.PrepareRequestType, 1).encode(), said(0, dbft.PrepareResponseType, 2).encode(), last.encode(),
	}}}
	if err := r.resume(); err != nil {
		t.Fatal(err)
	}
	if e := r.engine; e.ViewNumber != 1 || e.PrimaryIndex != 0 || e.ResponseSent() {
		t.Errorf("it is in view %d under leader %d; it has responded: %v", e.ViewNumber, e.PrimaryIndex, e.ResponseSent())
	}
	if grounds := r.grounds(said(1, dbft.CommitType, 2)); len(grounds) != quorum-1 {
		t.Errorf("it can show %d others' changes of view", len(grounds))
	}
}
