package wire

import (
	"fmt"
	"slices"
)

// ToFollower returns what becomes of a hello that goes to a follower.
func (h Hello) ToFollower() Hello {
	h.Feeds, h.Relays, h.Clients = true, false, slices.Clone(h.Clients)
	for i := range h.Clients {
		h.Clients[i].Calls = h.Clients[i].FollowerCalls
	}
	return h
}

// A Pairing is how one of a node's clients runs with one of its peer's.
type Pairing struct {
	// Theirs is the peer's client, by its place in the hello.
	Theirs int
	// Mute says that the node keeps its table from the peer, and Deaf that it takes no
	// notice of the peer's. Only a follower's table is ever left out.
	Mute, Deaf bool
	// Excess says why a follower may not send on a client that would allow it, or is nil.
	Excess error
}

// Pair returns how c runs with the peer that sent a hello, or else why it does not.
// The peer, which is a follower or not, comes to the same result.
func (c Client) Pair(peer *Hello, follower bool) (Pairing, error) {
	i := slices.IndexFunc(peer.Clients, func(t Client) bool { return t.Name == c.Name })
	if i < 0 {
		return Pairing{}, fmt.Errorf("the peer has no client %q", c.Name)
	}
	theirs := peer.Clients[i]
	if err := c.agreeOnOrder(theirs, peer.Version); err != nil {
		return Pairing{}, err
	}
	switch knowsRole := follower && peer.Version >= V5; {
	case !peer.Feeds && !c.Send.Within(theirs.Accept):
		return Pairing{}, fmt.Errorf("client %q may send %v, but the peer accepts %v", c.Name, c.Send, theirs.Accept)
	case !knowsRole && !theirs.Send.Within(c.Accept):
		return Pairing{}, fmt.Errorf("client %q accepts %v, but the peer may send %v", c.Name, c.Accept, theirs.Send)
	}
	p := Pairing{Theirs: i, Mute: peer.Feeds && !theirs.Followers.admits(c.Send), Deaf: follower && !c.Followers.admits(theirs.Send)}
	switch {
	case p.Mute && theirs.Followers.Slots > 0:
		p.Excess = fmt.Errorf("client %q only receives: it may send %v, but the peer takes %v from a follower", c.Name, c.Send, theirs.Followers)
	case p.Deaf && c.Followers.Slots > 0:
		p.Excess = fmt.Errorf("client %q takes %v from a follower, but this one may send %v, and so only receives", c.Name, c.Followers, theirs.Send)
	}
	return p, nil
}

func (l Limits) admits(table Limits) bool { return l.Slots > 0 && table.Within(l) }
