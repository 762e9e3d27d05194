package icp2p

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/socket"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
)

// A PeerStatus is the state of the connection to another member or a follower.
type PeerStatus struct {
	Key Key
	// Follower says that this node feeds the peer, and Feeder that the peer, which
	// is connected, has this node as a follower. A feeder takes nothing from this
	// node, except on the clients for which it has FollowerLimits.
	Follower, Feeder bool
	// Connected says that there is a connection, and that the peer answers.
	Connected bool
	// Silent says that there is a connection on which the peer has stopped
	// acknowledging packets, or the large ones. Connected is then false, and
	// the peer is being dialled anew.
	Silent bool
	// RTT is the connection's smoothed round-trip time.
	RTT time.Duration
	// Err says why the peer is not connected: what is wrong with its address or
	// with a silent connection, or why the last one failed or ended. For a
	// connected peer it says that its key or this node's runs twice, or names the
	// clients that cannot use the connection because the two nodes' Clients
	// disagree; the others work. While a socket of this node is dead, every
	// peer's Err says so.
	Err error
}

// Peers returns the status of the other members and the followers, in their order.
// Leavers in their grace come last.
func (n *Node) Peers() []PeerStatus {
	n.mu.Lock()
	defer n.mu.Unlock()
	status := make([]PeerStatus, len(n.peers))
	for i, m := range n.peers {
		status[i] = n.statusOf(m.Key)
		status[i].Follower = m.Follower
	}
	return status
}

func (n *Node) statusOf(key Key) PeerStatus {
	s, l := n.transport.Status(key), n.links[key]
	if s.Connected && l == nil { // the clients are about to start on it
		s = transport.Status{}
	} else if s.Connected {
		s.Err = errors.Join(l.Mismatch, s.Err)
	}
	if malformed := n.malformed[key]; malformed != nil && !s.Connected {
		s.Err = errors.Join(malformed, s.Err)
	}
	if dead := n.sockets.Dead(); dead != nil {
		s.Err = errors.Join(append(dead, s.Err)...)
	}
	return PeerStatus{Key: key, Feeder: s.Connected && l.Feeder(), Connected: s.Connected, Silent: s.Silent, RTT: s.RTT, Err: s.Err}
}

// WaitForPeers waits until every other member is connected, and is a way to
// check a new group. It fails at once on a connected peer that has an Err, on an
// absent one whose address is malformed or that like this node has none, and on a
// dead socket. If ctx ends first, it says what kept each peer away. A fault-tolerant
// protocol must not wait for it. Followers are left out.
func (n *Node) WaitForPeers(ctx context.Context) error {
	for {
		n.mu.Lock()
		changed := n.changed
		n.mu.Unlock()
		if n.ctx.Err() != nil {
			return ErrClosed
		}
		trouble := slices.DeleteFunc(n.Peers(), func(p PeerStatus) bool { return p.Follower || p.Connected && p.Err == nil })
		if len(trouble) == 0 {
			return nil
		}
		if slices.ContainsFunc(trouble, needsMending) {
			return fmt.Errorf("icp2p: %w", causes(trouble))
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("icp2p: waiting for peers: %w\n%w", err, causes(trouble))
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
	}
}

// needsMending reports whether a peer's trouble is more than its absence.
func needsMending(p PeerStatus) bool {
	return p.Connected || errors.Is(p.Err, address.ErrMalformed) || errors.Is(p.Err, socket.ErrDead) ||
		errors.Is(p.Err, transport.ErrNoAddresses)
}

func causes(peers []PeerStatus) error {
	var errs []error
	for _, p := range peers {
		if p.Err == nil {
			p.Err = errors.New("no answer yet")
		}
		errs = append(errs, fmt.Errorf("peer %v: %w", p.Key, p.Err))
	}
	return errors.Join(errs...)
}
