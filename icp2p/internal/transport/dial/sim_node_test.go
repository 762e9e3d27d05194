package dial

import (
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A kind is what is special about a member.
type kind int

const (
	plain    kind = iota
	absent        // never starts
	old           // of a release that neither sends nor answers knocks
	named         // listed by a name with two addresses, of which one is dead
	hidden        // behind a NAT, and so not where it is listed
	unlisted      // behind a NAT, and listed without an address
	vain          // knocks and consents, but none of its handshakes gets through
)

// A node is a member, and what package transport does around its policy.
type node struct {
	*sim
	index  int
	key    broadcast.Key
	kind   kind
	cut    bool
	forged bool // knocks are, in its name

	started       time.Time
	policy        *Policy
	dialledAbsent []time.Time
	views         []*view // by the peer's index; nil while the node is down
}

// A view is what a node knows of one peer.
type view struct {
	*node
	far  *node
	peer *Peer
	gone bool // the node has stopped

	deadline time.Time
	dials    map[*Attempt]*handshake
	accepted map[*handshake]time.Time // the peer's, and when they last sent
	greeting *handshake
	link     *handshake
	met      bool

	resolved, lookingUp bool
	tries               int

	// Since the last link:
	dialled []time.Time
	knocked time.Time
	agreed  bool // a dial has had a place in that window
}

func (s *sim) newNode(index int) *node {
	n := &node{sim: s, index: index}
	n.key[0], n.key[1], n.key[len(n.key)-1] = byte(s.random.Uint32()), byte(index), byte(s.random.Uint32())
	return n
}

func (n *node) start() {
	if n.views != nil {
		return
	}
	n.started, n.views = n.now, make([]*view, len(n.nodes))
	n.dialledAbsent = nil
	n.policy = New(n.key, n.random.Uint64)
	for i, far := range n.nodes {
		if far == n {
			continue
		}
		if n.kind == old { // A policy with one peer never knocks.
			n.policy = New(n.key, n.random.Uint64)
		}
		v := &view{node: n, far: far, dials: map[*Attempt]*handshake{}, accepted: map[*handshake]time.Time{}}
		v.peer, n.views[i] = n.policy.Add(n.now, far.key, v, v.situation()), v
	}
	for _, i := range n.random.Perm(len(n.views)) {
		if v := n.views[i]; v != nil {
			v.step()
		}
	}
}

func (n *node) stop() {
	for _, v := range n.views {
		if v != nil {
			v.gone = true
			v.do(v.peer.Remove(n.now), netip.AddrPort{})
			n.require(len(v.dials) == 0, "%d still dials %d, which it has removed", n.index, v.far.index)
		}
	}
	n.views = nil
}

func (v *view) situation() Situation {
	s := Situation{Connected: v.link != nil, Pending: v.greeting != nil, Explained: true}
	s.Awaited = v.far.kind == unlisted
	s.Greeting = v.greeting != nil && v.now.Sub(v.greeting.finished) < StepTime(2*v.oneWay)
	for _, heard := range v.accepted {
		s.Pending = s.Pending || v.now.Sub(heard) < HandshakeIdleTimeout
	}
	return s
}

func (v *view) step() {
	if v.gone {
		return
	}
	actions, deadline := v.peer.Step(v.now, v.situation())
	v.do(actions, netip.AddrPort{})
	v.require(deadline.IsZero() == (v.link != nil || v.far.kind == unlisted) && (deadline.IsZero() || deadline.After(v.now)), "%d has the deadline %v", v.index, deadline)
	if !deadline.IsZero() && !deadline.Equal(v.deadline) {
		v.after(deadline.Sub(v.now), func() {
			if v.deadline.Equal(deadline) {
				v.step()
			}
		})
	}
	v.deadline = deadline
}

// do takes the actions of one event. from is where its knock came from, if it is one.
func (v *view) do(actions []Action, from netip.AddrPort) {
	for _, action := range actions {
		switch a := action.(type) {
		case Start:
			v.checkDial(a.Attempt)
			v.dials[a.Attempt] = v.dial(a.Attempt)
		case Cancel:
			v.require(v.dials[a.Attempt] != nil, "%d cancels a dial that it does not have", v.index)
			v.dials[a.Attempt].end()
			delete(v.dials, a.Attempt)
		case ReportStuck:
			v.require(v.dials[a.Attempt] != nil, "%d reports a dial that it does not have", v.index)
		case SendKnock:
			v.checkKnock()
			v.sendKnock(a.Knock, a.To)
		case Answer:
			v.require(from.IsValid(), "%d answers more knocks than it gets", v.index)
			v.sendKnock(a.Knock, from)
			from = netip.AddrPort{}
		case LookUp:
			v.lookUp()
		case Wake:
			v.after(0, v.views[a.Peer[1]].step)
		}
	}
}

func (n *node) hearKnock(k Knock, from netip.AddrPort) {
	v := n.views[hostOf(from)]
	switch {
	case n.kind == old || v == nil:
	case k.IsAnswer() && k.Echoes(v.peer) || !k.IsAnswer() && v.isAt(from):
		v.do(v.peer.Knocked(n.now, v.situation(), k, from), from)
		v.step()
	case !k.IsAnswer():
		n.sendKnock(k.AnswerToStranger(), from)
	}
}

func (v *view) lookUp() {
	v.require(!v.lookingUp, "%d looks a name up twice at once", v.index)
	v.lookingUp = true
	v.after(v.upTo(pick(v.sim, 10*time.Millisecond, 3*time.Second)), func() {
		v.resolved, v.lookingUp = true, false
		v.peer.LookedUp()
		v.step()
	})
}

func (v *view) isAt(at netip.AddrPort) bool { return v.Has(at) || v.met && at == v.far.address() }

func (v *view) IsName() bool { return v.far.kind == named }

func (v *view) Has(at netip.AddrPort) bool {
	return v.far.kind != unlisted && (v.resolved || !v.IsName()) && at == addressOf(v.far.index, listedPort)
}

func (v *view) Next() (netip.AddrPort, int) {
	switch {
	case !v.IsName():
		return addressOf(v.far.index, listedPort), 1
	case !v.resolved:
		return netip.AddrPort{}, 0
	}
	v.tries++
	return addressOf(v.far.index, [...]uint16{listedPort, deadPort}[v.tries%2]), 2
}
