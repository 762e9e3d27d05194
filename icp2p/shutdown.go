package icp2p

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
)

// ErrUndelivered reports that a node has shut down while a member lacked some of its messages.
var ErrUndelivered = errors.New("messages are undelivered")

const (
	// shutdownInterval separates two looks at what the peers lack.
	shutdownInterval = 10 * time.Millisecond
	// lastCall is the longest that a node stays once the members have its messages.
	lastCall = time.Second
)

// Shutdown is Close, once the members have the messages that are in the validated pools
// now, or ctx has ended. The node works as usual until then. A message that is aborted
// meanwhile is no longer waited for, and neither is one that is added.
//
// It waits for a member that is down or whose bouncer refuses a message, since either
// may change, so give ctx a deadline. It does not wait for one with which the client
// does not run. If any member lacks a message in the end, the error is ErrUndelivered,
// with ctx's own if that has ended, and says who lacks what and why.
//
// A member on a release without receipts counts as having a message once it has been
// sent all that it asked for, and has gone on answering for a second and some round
// trips. Connected followers get at most a second more than the members, and are never
// the cause of an error. After Close, the error is ErrClosed.
func (n *Node) Shutdown(ctx context.Context) error {
	s := shutdown{node: n, versions: make([]uint64, len(n.clients)), quietSince: map[Key]time.Time{}}
	for i, c := range n.clients {
		c.engine.Do(func(e *engine.Engine) {
			s.versions[i] = e.Validated().Version()
			e.Hurry()
		})
	}
	s.poll(ctx, s.checkMembers)
	if n.ctx.Err() != nil {
		return ErrClosed
	}
	var undelivered error
	if len(s.lacks) > 0 {
		undelivered = fmt.Errorf("icp2p: %w: %w", ErrUndelivered, errors.Join(append(s.lacks, ctx.Err())...))
	}
	s.takeLeave(ctx)
	return errors.Join(undelivered, n.Close())
}

// A shutdown is one call of Shutdown.
type shutdown struct {
	node     *Node
	versions []uint64 // of each client's validated pool at the call
	lacks    []error  // as of the last check of the members
	// quietSince is since when each member has been connected with nothing left to send to it.
	quietSince map[Key]time.Time
}

// poll returns when done reports true, ctx has ended or the node is closed.
func (s *shutdown) poll(ctx context.Context, done func() bool) {
	ticker := time.NewTicker(shutdownInterval)
	defer ticker.Stop()
	for !done() && ctx.Err() == nil && s.node.ctx.Err() == nil {
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// checkMembers notes what the members lack, and reports whether the wait for them is over.
func (s *shutdown) checkMembers() (over bool) {
	s.lacks, over = nil, true
	for _, peer := range s.node.Peers() {
		if peer.Follower {
			continue
		}
		lacks, awaited, unconfirmed := s.check(peer)
		if awaited || !peer.Connected || s.quietSince[peer.Key].IsZero() {
			s.quietSince[peer.Key] = time.Now()
		}
		// In this time an older release asks for what it wants, and a cut shows as silence.
		patience := 2*health.MinSilence + 4*peer.RTT
		if unconfirmed > 0 && time.Since(s.quietSince[peer.Key]) < patience {
			lacks, awaited = append(lacks, fmt.Errorf("may lack %d messages, and its release cannot say", unconfirmed)), true
		}
		if len(lacks) > 0 {
			s.lacks = append(s.lacks, fmt.Errorf("peer %v %w", peer.Key, errors.Join(append(lacks, peer.Err)...)))
		}
		over = over && !awaited
	}
	return over
}

// check says what a peer lacks, whether any of that can still reach it, and how many
// more messages it has been sent that it cannot confirm.
func (s *shutdown) check(peer PeerStatus) (lacks []error, awaited bool, unconfirmed int) {
	for i, c := range s.node.clients {
		var lack slots.Lack
		c.engine.Do(func(e *engine.Engine) { lack = e.Lack(peer.Key, s.versions[i]) })
		unconfirmed += lack.Unknown
		if lack.Messages > 0 {
			lacks = append(lacks, fmt.Errorf("lacks %d of client %q's messages, of which the oldest is %v (%v for %v)", lack.Messages,
				c.config.Name, lack.Oldest.ID, Stage(lack.Oldest.Stage), (c.engine.Now()-lack.Oldest.Since).Round(time.Millisecond)))
			awaited = awaited || !c.isUnmatchedAt(peer.Key)
		}
	}
	return lacks, awaited, unconfirmed
}

// isUnmatchedAt reports whether there is a connection to a peer on which c does not run.
func (c *Client) isUnmatchedAt(peer Key) bool {
	n, runs := c.node, false
	n.mu.Lock()
	defer n.mu.Unlock() // A link is listed only while its clients are connected.
	c.engine.Do(func(e *engine.Engine) { runs = e.PeerStats(peer).Connected })
	return n.links[peer] != nil && !runs
}

// takeLeave waits for the connected followers, and then for a round trip. That lets this
// node's last receipts arrive, for which a member that is shutting down too is waiting.
func (s *shutdown) takeLeave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lastCall)
	defer cancel()
	s.poll(ctx, func() bool { return !slices.ContainsFunc(s.node.Peers(), s.awaitsFollower) })
	var roundTrip time.Duration
	for _, peer := range s.node.Peers() {
		if peer.Connected {
			roundTrip = max(roundTrip, peer.RTT)
		}
	}
	began := time.Now()
	s.poll(ctx, func() bool { return time.Since(began) >= roundTrip })
}

func (s *shutdown) awaitsFollower(peer PeerStatus) bool {
	if !peer.Follower || !peer.Connected {
		return false
	}
	_, awaited, unconfirmed := s.check(peer)
	return awaited || unconfirmed > 0
}
