package dial

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A Policy is one node's. Calls of its methods and of its peers' must not
// overlap, and their times must not go back.
type Policy struct {
	key    broadcast.Key
	random func() uint64

	members, followers crowd

	now     time.Time // of the event at hand
	actions []Action  // that it has led to
}

// A crowd is the peers that compete for dials. Followers are one of their own, so
// that they never change how members are dialled.
type crowd struct {
	lacking int // peers
	// agreed bounds the dials to which a peer has consented, and blind the others.
	agreed, blind window
}

// New returns the policy of the node with this key. Others must not be able to
// predict what random returns.
func New(key broadcast.Key, random func() uint64) *Policy {
	empty := crowd{
		agreed: window{least: leastHandshakes, size: firstHandshakes, most: maxHandshakes},
		blind:  window{least: blindDials, size: blindDials, most: blindDials},
	}
	return &Policy{key: key, random: random, members: empty, followers: empty}
}

// Addresses are those of one peer. Their methods must not wait for anything.
type Addresses interface {
	// Next returns the one to try, and how many there are to choose from.
	Next() (target netip.AddrPort, choices int)
	// Has reports whether the peer is listed at an address.
	Has(netip.AddrPort) bool
	// IsName reports whether they have to be looked up.
	IsName() bool
}

// A Situation is what the caller knows of a peer at one instant.
type Situation struct {
	// Connected says that there is a link that works, and no better one is sought.
	Connected bool
	// Pending says that the peer has begun a handshake, or that a connection
	// waits for its hello. Greeting says that one has for less than [StepTime].
	Pending, Greeting bool
	// Explained says that the user has been told why there is no link.
	Explained bool
	// Awaited says that the peer has no address, and has to dial this node.
	Awaited bool
	// Follower says that the peer is this node's follower. It does not change.
	Follower bool
}

func (s Situation) lacking() bool { return !s.Connected && !s.Awaited }

// A Peer is the part of a policy that concerns one other member.
type Peer struct {
	policy    *Policy
	crowd     *crowd
	key       broadcast.Key
	addresses Addresses
	token     uint64 // see Knock
	winsTies  bool   // true at one end of each pair, and for about half of a node's peers

	pace      pace
	backoff   backoff
	attempts  []*Attempt // oldest first
	agreement *agreement // nil unless the peer is lacking
	waitsFor  *window
	woken     bool

	lookedUp  time.Time
	lookingUp bool
}

// Add returns a new peer.
func (d *Policy) Add(now time.Time, key broadcast.Key, addresses Addresses, s Situation) *Peer {
	d.now = now
	lower, odd := bytes.Compare(d.key[:], key[:]) < 0, (d.key[len(key)-1]^key[len(key)-1])&1 == 1
	p := &Peer{policy: d, key: key, addresses: addresses, token: d.random(), winsTies: lower != odd}
	p.crowd = &d.members
	if s.Follower {
		p.crowd = &d.followers
	}
	p.setLacking(s.lacking())
	return p
}

// Step returns what is to be done now, and when to call it again at the latest.
// That time is zero while the peer is connected or awaited. Call it also after Add,
// Knocked, Succeeded and Linked, and whenever s.Connected or s.Awaited changes.
func (p *Peer) Step(now time.Time, s Situation) (actions []Action, deadline time.Time) {
	p.policy.now, p.woken = now, false
	p.setLacking(s.lacking())
	if !s.lacking() {
		p.cancelAll()
		p.waitFor(nil)
		return p.policy.finish(), time.Time{}
	}
	p.expirePlaces()
	wait, wanted := p.dialIfDue(s)
	p.waitFor(wanted)
	if p.admitted() {
		p.waitFor(nil)
		p.dialIn(wanted)
		wait, _ = p.dialIfDue(s)
	}
	return p.policy.finish(), now.Add(min(wait, p.untilPlaceExpires()))
}

// Remove is the last call for a peer that has left the group.
func (p *Peer) Remove(now time.Time) []Action {
	actions, _ := p.Step(now, Situation{Connected: true})
	return actions
}

// Knocked takes a knock that seems to be from the peer.
func (p *Peer) Knocked(now time.Time, s Situation, k Knock, from netip.AddrPort) []Action {
	p.policy.now = now
	p.hearKnock(s, k, from)
	return p.policy.finish()
}

// Heard says that a dial has received a packet. rtt is zero if that shows none.
func (p *Peer) Heard(now time.Time, a *Attempt, rtt time.Duration) {
	a.heard = now
	if rtt > 0 {
		a.rtt = rtt
	}
}

// Ended says that a dial is over, for whatever reason. Its only actions are [Wake].
func (p *Peer) Ended(now time.Time, a *Attempt) []Action {
	p.policy.now = now
	p.end(a)
	return p.policy.finish()
}

// Succeeded says that a dial has finished its handshake.
func (p *Peer) Succeeded(now time.Time) []Action {
	p.policy.now = now
	p.cancelAll()
	return p.policy.finish()
}

// Linked says that there is a new link, with this shortest round trip.
func (p *Peer) Linked(rtt time.Duration) {
	p.pace.met, p.pace.rtt, p.pace.slowFailures = true, rtt, 0
	p.backoff.until = time.Time{}
}

// LookedUp says that a [LookUp] is over.
func (p *Peer) LookedUp() { p.lookingUp = false }

func (p *Peer) do(action Action) { p.policy.actions = append(p.policy.actions, action) }

func (p *Peer) since(t time.Time) time.Duration { return p.policy.now.Sub(t) }

// finish ends an event.
func (d *Policy) finish() []Action {
	for _, c := range []*crowd{&d.members, &d.followers} {
		c.agreed.wake()
		c.blind.wake()
	}
	actions := d.actions
	d.actions = nil
	return actions
}

// jitter shortens an interval. A fixed one could keep step with a blinking link's outages.
func (d *Policy) jitter() float64 { return 1 - float64(d.random())/(1<<64)/5 }
