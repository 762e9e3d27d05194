package slots

import (
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A follower that may send has a mirror like a member's, with limits of its own. But
// all followers together have one member's seat wherever peers take turns, and no
// member ever waits for a follower to serve a body: see standing.

// AddFollower returns the empty mirror of a new follower.
func (in *Inbox) AddFollower(key broadcast.Key, limits wire.Limits) *Mirror {
	m := in.newMirror(key, limits)
	m.follower = true
	if limits.Slots > 0 { // Otherwise it stays empty, and no round need look at it.
		in.mirrors = append(in.mirrors, m)
	}
	return m
}

// A round is where one walk over the mirrors goes on.
type round struct{ seat, follower int }

// roundRobin returns the claim that choose finds in the next mirror that has
// one. Going round the peers keeps a flood from delaying anyone else.
func (in *Inbox) roundRobin(r *round, choose func(*Mirror) *claim) (c *claim) {
	members, followers := in.mirrors[:in.members], in.mirrors[in.members:]
	seats := len(members) + min(len(followers), 1)
	for tried := 0; tried < seats && c == nil; tried++ {
		r.seat = after(r.seat, seats)
		if r.seat < len(members) {
			c = choose(members[r.seat])
			continue
		}
		for i := 0; i < len(followers) && c == nil; i++ {
			r.follower = after(r.follower, len(followers))
			c = choose(followers[r.follower])
		}
	}
	return c
}

// after returns the place that follows i in a circle of n.
func after(i, n int) int {
	if i+1 >= n {
		return 0
	}
	return i + 1
}
