package icp2p

import (
	"fmt"

	"github.com/slotcast/slotcast/icp2p/internal/address"
)

// SetMembers replaces the group. Joiners are dialled and get every message in
// the validated pools. By the time it returns, leavers are disconnected and
// refused, and the messages that only they advertised are gone. A member whose
// address has changed keeps its connection for as long as that works.
//
// With Config.LeaverGrace, a member that leaves stays a follower for that long. A
// peer that becomes a follower, or ceases to be one, leaves and joins again.
//
// A malformed address is no error, since its member may have written it. That
// member is not dialled, but may dial this node, and Peers gives the cause.
func (n *Node) SetMembers(members []Member) error {
	peers, err := peersOf(n.key, members)
	if err != nil {
		return fmt.Errorf("icp2p: %w", err)
	}
	n.membership.Lock()
	defer n.membership.Unlock()
	if n.ctx.Err() != nil {
		return ErrClosed
	}
	n.transport.SetListing(members)
	n.setPeers(n.withLeavers(peers))
	return nil
}

// peersOf checks a group's keys, and returns its members other than self.
func peersOf(self Key, members []Member) ([]Member, error) {
	var peers []Member
	seen := map[Key]bool{}
	for i, m := range members {
		if m.Key == (Key{}) {
			return nil, fmt.Errorf("member %d has no key", i)
		}
		if seen[m.Key] {
			return nil, fmt.Errorf("member %v is listed twice", m.Key)
		}
		seen[m.Key] = true
		if m.Key != self {
			peers = append(peers, m)
		}
	}
	return peers, nil
}

func (n *Node) setPeers(peers []Member) {
	if unchanged := sameRole(n.peers, peers); len(unchanged) < len(peers) {
		n.connectTo(unchanged)
	}
	n.connectTo(peers)
	malformed := n.checkAddresses(peers)
	n.change(func() { n.peers, n.malformed = peers, malformed })
}

func (n *Node) connectTo(peers []Member) {
	n.transport.SetPeers(peers)
	for _, c := range n.clients {
		c.forgetAllBut(peers)
	}
}

// checkAddresses logs and returns why some peers cannot be dialled.
func (n *Node) checkAddresses(peers []Member) map[Key]error {
	malformed := map[Key]error{}
	for _, m := range peers {
		if _, _, err := address.Split(m.Addr); err != nil && m.Addr != "" {
			malformed[m.Key] = err
			n.log.Warn("cannot be dialled", "peer", m.Key, "cause", err)
		}
	}
	return malformed
}

// change makes a change to the peers or their links known.
func (n *Node) change(apply func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	apply()
	close(n.changed)
	n.changed = make(chan struct{})
}

// notify wakes those who wait for the peers' status to change.
func (n *Node) notify() { n.change(func() {}) }
