package icp2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// The errors of Request, beside ErrClosed, ErrTooLarge and those of its context.
// Test with errors.Is.
var (
	// ErrNotMember reports a key that is no other member's.
	ErrNotMember = errors.New("not another member of the group")
	// ErrNoRequests reports that one of the two clients has no Requests, or none for
	// followers, that the peer's has no Handler or is closed, or that the peer runs an
	// older release.
	ErrNoRequests = calls.ErrUnhandled
	// ErrDeclined reports that the peer's Handler returned an error.
	ErrDeclined = calls.ErrDeclined
	// ErrInterrupted reports a connection that ended before the answer did. The
	// request may have been handled, and is not sent again by itself.
	ErrInterrupted = calls.ErrInterrupted
)

// Requests describes how a client asks and answers. Between two members, the
// lower of their values for each limit holds in both directions.
type Requests struct {
	// Handler answers a request of the member from. Each call has a goroutine of
	// its own, and may keep request; the answer must not change once it is
	// returned. The context ends when the caller gives up, the connection ends or
	// the client is closed, and nothing waits for the call then. The text of an
	// error is sent to the caller. A panic is logged, and declines the request.
	// If Handler is nil, the client only asks.
	Handler func(ctx context.Context, from Key, request []byte) (answer []byte, err error)

	// Open is the number of requests that one member may have open with another,
	// and so of the calls of Handler for one peer, at most 256. Zero means 4.
	Open int
	// RequestBytes is the size of a request, at most 1 GiB. Zero means 64 KiB.
	RequestBytes int
	// AnswerBytes is the size of an answer, at most 1 GiB. Zero means 16 MiB.
	AnswerBytes int

	// Followers lets this node's followers ask too, and be asked. Each has one
	// request open at a time, and together they get as many calls of Handler at a
	// time as one member.
	Followers bool
}

const (
	defaultOpenRequests = 4
	defaultRequestBytes = 64 << 10
	defaultAnswerBytes  = 16 << 20
)

func (r *Requests) resolve() (wire.CallLimits, error) {
	if r == nil {
		return wire.CallLimits{}, nil
	}
	limits := wire.CallLimits{
		Open:         cmp.Or(r.Open, defaultOpenRequests),
		RequestBytes: cmp.Or(r.RequestBytes, defaultRequestBytes),
		AnswerBytes:  cmp.Or(r.AnswerBytes, defaultAnswerBytes),
	}
	return limits, cmp.Or(
		checkRange("Requests.Open", r.Open, wire.MaxOpenCalls),
		checkRange("Requests.RequestBytes", r.RequestBytes, wire.MaxMessageBytes),
		checkRange("Requests.AnswerBytes", r.AnswerBytes, wire.MaxMessageBytes),
	)
}

// forFollowers returns what becomes of a client's limits with its followers.
func (r *Requests) forFollowers(limits wire.CallLimits) wire.CallLimits {
	if r == nil || !r.Followers {
		return wire.CallLimits{}
	}
	limits.Open = 1
	return limits
}

// Request sends request to the Handler of one member, and returns its answer.
// It is for what the pools no longer have, such as old blocks.
//
// Unlike a message, a request is kept nowhere, and is handled at most once. It
// waits for a connection that works and for room among the open ones, and a
// Byzantine member may never answer. So give ctx a deadline, and then ask another.
// The caller must not change request before Request returns.
func (c *Client) Request(ctx context.Context, to Key, request []byte) ([]byte, error) {
	for {
		conn, err := c.awaitCalls(ctx, to)
		var answer []byte
		if err == nil {
			answer, err = conn.Call(ctx, request)
		}
		switch {
		case err == nil:
			return answer, nil
		case errors.Is(err, calls.ErrUnsent):
		default:
			return nil, fmt.Errorf("icp2p: asking %v: %w", to, err)
		}
	}
}

// awaitCalls waits until a member can be asked, or it is clear that it cannot.
func (c *Client) awaitCalls(ctx context.Context, to Key) (*calls.Conn, error) {
	if c.calls == nil {
		return nil, fmt.Errorf("%w: this client has no Requests", ErrNoRequests)
	}
	for n := c.node; ; {
		n.mu.Lock()
		member := slices.ContainsFunc(n.peers, func(m Member) bool { return m.Key == to })
		status, l, changed := n.statusOf(to), n.links[to], n.changed
		n.mu.Unlock()
		if c.closed() {
			return nil, ErrClosed
		}
		if !member {
			return nil, ErrNotMember
		}
		if status.Connected {
			if conn, err := l.Calls(c.index); err != nil || conn.Open() {
				return conn, err
			}
		}
		select {
		case <-changed:
		case <-c.done:
		case <-ctx.Done():
			return nil, fmt.Errorf("waiting for a connection: %w", errors.Join(ctx.Err(), status.Err))
		}
	}
}
