package streams

import (
	"errors"
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Feeder reports whether the peer has this node as a follower.
func (l *Link) Feeder() bool { return l.conn.Hello.Feeds }

// pair connects the clients that can run, and returns what the two nodes disagree on.
// A follower may run any of its feeder's clients, and need not run all.
func (l *Link) pair(clients []Client) error {
	var errs []error
	hello, follower := &l.conn.Hello, l.conn.Follower
	for index, ours := range clients {
		if follower && !slices.ContainsFunc(hello.Clients, func(t wire.Client) bool { return t.Name == ours.Name }) {
			continue
		}
		pairing, err := ours.Pair(hello, follower)
		if err == nil {
			l.channels[pairing.Theirs] = l.connect(index, ours, pairing)
		}
		errs = append(errs, err, pairing.Excess)
	}
	for _, t := range hello.Clients {
		if !hello.Feeds && !slices.ContainsFunc(clients, func(c Client) bool { return c.Name == t.Name }) {
			errs = append(errs, fmt.Errorf("the peer has a client %q, which this node lacks", t.Name))
		}
	}
	return errors.Join(errs...)
}

// connectCalls returns nil unless both ends of a client take part in requests.
func (l *Link) connectCalls(ours Client, theirs wire.CallLimits) *calls.Conn {
	switch {
	case ours.Calls == nil || theirs.Open == 0:
		return nil
	case !l.conn.Follower:
		return ours.Calls.Connect(l.conn.Peer, theirs)
	case ours.FollowerCalls.Open > 0:
		return ours.Calls.ConnectFollower(l.conn.Peer, ours.FollowerCalls, theirs)
	default:
		return nil
	}
}
