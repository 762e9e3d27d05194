package uplink

// A Role is what the peer at the end of a path is to this node. It is zero until the hellos
// have been exchanged, and meanwhile counts for no more than a follower.
type Role int

const (
	// Member is a peer in the same group.
	Member Role = iota + 1
	// Feeder is a member whose follower this node is. It is sent too little for a
	// measurement to wait for it.
	Feeder
	// Follower is a peer that this node feeds, and need not trust.
	Follower
	roles
)

// A census counts the connected peers by role.
type census [roles]int

// needsFollowers reports whether there are too few members to measure by.
func (c *census) needsFollowers() bool { return c[Member] < minPeers }

// measured returns the number of peers by which the uplink is measured.
func (c *census) measured() int {
	if c.needsFollowers() {
		return c[Member] + c[Follower]
	}
	return c[Member]
}

// counts reports whether the packets to a peer can show a queue.
func (c *census) counts(role Role) bool {
	return role == Member || role == Feeder || c.needsFollowers()
}

// Join counts the path's peer as connected, until Leave.
func (p *Path) Join(role Role) {
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	p.role = role
	p.uplink.backlog.peers[role]++
}

// Leave follows Join.
func (p *Path) Leave() {
	p.uplink.mu.Lock()
	defer p.uplink.mu.Unlock()
	p.uplink.backlog.peers[p.role]--
}
