package icp2ptest

import (
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/tc"
)

const defaultDelay = 50 * time.Millisecond

// A Link describes the way between two members, in each direction. The zero
// Link carries everything at once.
type Link struct {
	// Delay is one way, and at most two minutes.
	Delay time.Duration
	// Jitter moves each delay by up to this much either way, which reorders packets.
	Jitter time.Duration
	// Loss is the fraction of packets that are dropped at random.
	Loss float64
	// BytesPerSecond is the bandwidth, packet headers included. Its queue holds
	// a round trip's worth. Zero is unlimited.
	BytesPerSecond int64
}

// SetLinks replaces every link. Packets under way keep their times.
func (g *Group) SetLinks(link Link) {
	g.t.Helper()
	g.mu.Lock()
	defer g.mu.Unlock()
	for i, h := range g.hosts {
		for peer := range h.links {
			h.links[peer] = link
		}
		g.shape(i)
	}
}

// SetLink replaces the link between two members.
func (g *Group) SetLink(a, b int, link Link) {
	g.t.Helper()
	g.checkPair(a, b)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.hosts[a].links[b], g.hosts[b].links[a] = link, link
	g.shape(a)
	g.shape(b)
}

// SetUplink limits what a member sends to all others together. Zero is
// unlimited. Its node is not told: that is Config.UplinkBytesPerSecond.
func (g *Group) SetUplink(member int, bytesPerSecond int64) {
	g.t.Helper()
	g.check(member)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.hosts[member].uplinkBytesPerSecond = bytesPerSecond
	g.shape(member)
}

// SetDownlink limits what a member receives from all others together. Zero is
// unlimited. The member must be down.
func (g *Group) SetDownlink(member int, bytesPerSecond int64) {
	g.t.Helper()
	g.check(member)
	g.mu.Lock()
	defer g.mu.Unlock()
	h := g.hosts[member]
	if h.process != nil {
		g.t.Fatalf("icp2ptest: member %d is running, so its downlink cannot change", member)
	}
	h.stopDiscarding() // A read that is under way would pass the downlink by.
	defer h.discard()
	h.downlinkBytesPerSecond = bytesPerSecond
	g.shape(member)
}

// SetQueues sets the time that the full queue before every limit takes to drain.
// Zero is a round trip.
func (g *Group) SetQueues(length time.Duration) {
	g.t.Helper()
	g.mu.Lock()
	defer g.mu.Unlock()
	for i, h := range g.hosts {
		h.queue = length
		g.shape(i)
	}
}

// Overflowed returns how many packets have found one of a member's queues full.
func (g *Group) Overflowed(member int) int64 {
	g.t.Helper()
	g.check(member)
	return int64(g.hosts[member].conn.Stats().Congested)
}

// shape puts a member's links into effect. The caller holds the lock.
func (g *Group) shape(member int) {
	g.t.Helper()
	h := g.hosts[member]
	h.shapes++
	shape := tc.Shape{Paths: map[netip.AddrPort]tc.Path{}, Rate: 8 * h.uplinkBytesPerSecond, Seed: h.shapes*maxMembers + uint64(member)}
	shape.Downlink, shape.Queue = 8*h.downlinkBytesPerSecond, h.queue
	for peer, l := range h.links {
		if peer != member {
			shape.Paths[g.hosts[peer].addr] = tc.Path{Delay: l.Delay, Jitter: l.Jitter, Loss: l.Loss, Rate: 8 * l.BytesPerSecond}
		}
	}
	if err := h.conn.SetShape(shape); err != nil {
		g.t.Fatalf("icp2ptest: the links of member %d: %v", member, err)
	}
}

// Cut drops all that two members send each other from now on. Packets under way
// still arrive.
func (g *Group) Cut(a, b int) {
	g.t.Helper()
	g.checkPair(a, b)
	g.recut(func(from, to int, cut bool) bool { return cut || from == a && to == b || from == b && to == a })
}

// CutOneWay is Cut for one direction: what to sends still reaches from.
func (g *Group) CutOneWay(from, to int) {
	g.t.Helper()
	g.checkPair(from, to)
	g.recut(func(sender, receiver int, cut bool) bool { return cut || sender == from && receiver == to })
}

// Isolate cuts a member off from all others.
func (g *Group) Isolate(member int) {
	g.t.Helper()
	g.check(member)
	g.recut(func(from, to int, cut bool) bool { return cut || from == member || to == member })
}

// Heal undoes every Cut, CutOneWay and Isolate.
func (g *Group) Heal() { g.recut(func(int, int, bool) bool { return false }) }

func (g *Group) recut(decide func(from, to int, cut bool) bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for from, h := range g.hosts {
		var peers []netip.AddrPort
		for to := range h.cut {
			h.cut[to] = decide(from, to, h.cut[to])
			if h.cut[to] {
				peers = append(peers, g.hosts[to].addr)
			}
		}
		h.conn.SetCut(peers)
	}
}

// Sent returns the bytes of UDP payload that a member has sent to the given
// members, or to all if none is given. It counts across restarts, and includes
// what was lost or cut on the way.
func (g *Group) Sent(from int, to ...int) (bytes int64) {
	g.t.Helper()
	g.check(from)
	g.check(to...)
	h := g.hosts[from]
	if len(to) == 0 {
		return int64(h.conn.Stats().Bytes)
	}
	for _, peer := range to {
		bytes += h.sent.to(g.hosts[peer].addr)
	}
	return bytes
}

func (g *Group) checkPair(a, b int) {
	g.t.Helper()
	g.check(a, b)
	if a == b {
		g.t.Fatalf("icp2ptest: member %d has no link to itself", a)
	}
}
