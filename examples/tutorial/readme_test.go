package tutorial_test

import (
	"crypto/ed25519"

	"github.com/slotcast/slotcast/icp2p"
)

// castVote is the README's code.
func castVote(key ed25519.PrivateKey, members []icp2p.Member, vote []byte, decides func(icp2p.Key, []byte) bool) error {
	clients := []icp2p.ClientConfig{{Name: "votes"}}
	node, err := icp2p.Start(icp2p.Config{Key: key, Members: members, Clients: clients})
	if err != nil {
		return err
	}
	defer node.Close()
	votes := node.Client("votes")
	id, err := votes.Broadcast(icp2p.Message{Body: vote}) // waits for no peer
	if err != nil {
		return err
	}
	for d := range votes.Deliveries() {
		if decides(d.From, d.Body) {
			return votes.Abort(id) // the vote is obsolete
		}
	}
	return nil
}

var _ = castVote
