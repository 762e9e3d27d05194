package main

import (
	"crypto/ed25519"
	"path/filepath"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
)

func TestALedgerTakesOnlyProvenBlocksFromAPeer(t *testing.T) {
	var keys [replicas]ed25519.PrivateKey
	var g group
	for i := range keys {
		keys[i] = icp2p.GenerateKey()
		g[i] = keys[i].Public().(ed25519.PublicKey)
	}
	sealed := func(h header, signers ...int) []byte {
		b := block{Header: h}
		for place, signer := range signers {
			b.Seals[place] = sign(keys[signer], h.hash())
		}
		return encode(b)
	}
	first := header{Height: 1, Parent: header{}.hash()}
	second := header{Height: 2, Parent: first.hash()}
	good := sealed(first, 0, 1, 2)
	for name, test := range map[string]struct {
		batch  []byte
		height uint32
	}{
		"two good blocks":        {slices.Concat(good, good, sealed(second, 0, 1, 2, 3)), 2},
		"too few seals":          {slices.Concat(good, sealed(second, 0, 1)), 1},
		"one signer three times": {sealed(first, 0, 0, 0), 0},
		"a gap":                  {sealed(second, 0, 1, 2), 0},
		"another parent":         {slices.Concat(good, sealed(header{Height: 2}, 0, 1, 2)), 1},
		"part of a block":        {good[1:], 0},
	} {
		l, err := openLedger(filepath.Join(t.TempDir(), "ledger"), g, func(header, bool) {})
		if err != nil {
			t.Fatal(err)
		}
		l.absorb(test.batch)
		if tip, err := l.tip(); tip.Height != test.height || err != nil {
			t.Errorf("%s: the height is %d, want %d; error: %v", name, tip.Height, test.height, err)
		}
		if _, err := l.serve([]byte{1}); err == nil {
			t.Error("a short request was served")
		}
		if err := l.close(); err != nil {
			t.Error(err)
		}
	}
}
