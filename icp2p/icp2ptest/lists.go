package icp2ptest

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p"
)

// Members returns the group in the order of its numbers, without the followers.
// The caller may change the result.
func (g *Group) Members() []icp2p.Member {
	g.mu.Lock()
	defer g.mu.Unlock()
	var members []icp2p.Member
	for _, h := range g.hosts {
		if !h.follows() {
			members = append(members, h.entry())
		}
	}
	return members
}

// ListOf returns the Config.Members that a member would now be started with: the
// group, or for a follower its feeders and itself, and the followers that it feeds.
// Pass it to SetMembers to tell a running node of a Follow or a HideAddress.
func (g *Group) ListOf(member int) []icp2p.Member {
	g.t.Helper()
	g.check(member)
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.listOf(member)
}

func (g *Group) listOf(member int) (list []icp2p.Member) {
	own := g.hosts[member]
	for i, h := range g.hosts {
		entry := h.entry()
		switch {
		case slices.Contains(own.feeders, i):
			entry.Addr = h.addr.String()
		case slices.Contains(h.feeders, member), i == member && own.follows():
			entry.Follower = true
		case own.follows() || h.follows():
			continue
		}
		list = append(list, entry)
	}
	return list
}

// HideAddress lists a member without an address from now on, so that it has to
// dial the others. Only its own followers still know where it is.
func (g *Group) HideAddress(member int) {
	g.t.Helper()
	g.check(member)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.hosts[member].hidden = true
}

// Follow takes a member out of the group's list from now on, and makes it a
// follower of the feeders, which list it without an address. A feeder may be a
// follower itself. The follower keeps its number in all other methods.
func (g *Group) Follow(follower int, feeders ...int) {
	g.t.Helper()
	if len(feeders) == 0 {
		g.t.Fatalf("icp2ptest: follower %d needs a feeder", follower)
	}
	for _, feeder := range feeders {
		g.checkPair(follower, feeder)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.hosts[follower].feeders = slices.Clone(feeders)
}

func (h *host) follows() bool { return len(h.feeders) > 0 }

func (h *host) entry() icp2p.Member {
	entry := icp2p.Member{Key: icp2p.KeyOf(h.key)}
	if !h.hidden && !h.follows() {
		entry.Addr = h.addr.String()
	}
	return entry
}
