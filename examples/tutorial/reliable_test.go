package tutorial_test

import (
	"context"
	"crypto/ed25519"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable"
)

// commit is the code of the page on reliable broadcast.
func commit(ctx context.Context, key ed25519.PrivateKey, members []icp2p.Member, commitment []byte, record func(icp2p.Key, []byte)) error {
	b, err := reliable.New(reliable.Config{Name: "dkg", Self: icp2p.KeyOf(key), Members: members, PoolPath: "dkg.pool"})
	if err != nil {
		return err
	}
	node, err := icp2p.Start(icp2p.Config{Key: key, Members: members, Clients: []icp2p.ClientConfig{b.ClientConfig()}})
	if err != nil {
		return err
	}
	defer node.Close()
	if err := b.Start(node); err != nil {
		return err
	}
	if err := b.Broadcast(0, commitment); err != nil {
		return err
	}
	for {
		d, err := b.Receive(ctx)
		if err != nil {
			return err
		}
		record(d.Sender, d.Body) // Every honest member records the same.
	}
}

var _ = commit
