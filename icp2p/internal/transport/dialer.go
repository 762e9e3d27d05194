package transport

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
)

// A sharedPolicy is a node's dial.Policy, and the lock of that and its peers.
type sharedPolicy struct {
	mu     sync.Mutex
	policy *dial.Policy
}

// A dialer tells the policy about one peer, and does what it says. Its fields
// belong to peer.run.
type dialer struct {
	*peer
	policy    *dial.Peer
	attempts  map[*dial.Attempt]*attempt
	lookingUp *address.Book // the last to be looked up
}

func newDialer(p *peer) *dialer {
	d := &dialer{peer: p, attempts: map[*dial.Attempt]*attempt{}}
	s := p.situation()
	d.tell(func(now time.Time) { d.policy = p.transport.dials.policy.Add(now, p.key, addresses{p}, s) })
	return d
}

// tell passes an event to the policy.
func (d *dialer) tell(event func(now time.Time)) {
	d.transport.dials.mu.Lock()
	defer d.transport.dials.mu.Unlock()
	event(time.Now())
}

// ask is tell for an event that leads to actions, and takes them. knock is the
// one that the event is about, if any.
func (d *dialer) ask(knock *arrival, event func(now time.Time) []dial.Action) {
	var actions []dial.Action
	d.tell(func(now time.Time) { actions = event(now) })
	for _, action := range actions {
		switch a := action.(type) {
		case dial.Start:
			d.attempts[a.Attempt] = d.start(a.Attempt)
		case dial.Cancel:
			d.attempts[a.Attempt].cancel()
			delete(d.attempts, a.Attempt)
		case dial.SendKnock:
			d.knock(a)
		case dial.Answer:
			knock.answer(a.Knock)
		case dial.LookUp:
			d.lookUp()
		case dial.ReportStuck:
			d.attempts[a.Attempt].failed(errNoAnswer)
		case dial.ReportSlowLookUp:
			d.reportBook(d.lookingUp)
		case dial.Wake:
			if other := d.transport.peer(a.Peer); other != nil {
				notify(other.woken)
			}
		}
	}
}

// step returns a channel that says when the next step is due, or nil if none is.
func (d *dialer) step() <-chan time.Time {
	var deadline time.Time
	s := d.situation()
	d.ask(nil, func(now time.Time) (actions []dial.Action) {
		actions, deadline = d.policy.Step(now, s)
		return actions
	})
	if deadline.IsZero() {
		return nil
	}
	return time.After(time.Until(deadline))
}

func (d *dialer) knocked(a arrival) {
	s := d.situation()
	d.ask(&a, func(now time.Time) []dial.Action { return d.policy.Knocked(now, s, a.Knock, a.from) })
}

func (d *dialer) linked(rtt time.Duration) { d.tell(func(time.Time) { d.policy.Linked(rtt) }) }

func (p *peer) situation() dial.Situation {
	greetings := []greeting{p.inbound, p.outbound}
	return dial.Situation{
		Connected: p.connected() && p.useless == nil,
		Pending:   p.handshakes.pending.Load() > 0 || slices.ContainsFunc(greetings, greeting.waiting),
		Greeting:  slices.ContainsFunc(greetings, greeting.moving),
		Explained: p.err.Load() != nil,
		Awaited:   p.awaited(),
		Follower:  p.follower,
	}
}

func (d *dialer) lookUp() {
	book := d.book.Load()
	d.lookingUp = book
	d.tasks.Go(func() {
		defer d.tell(func(time.Time) { d.policy.LookedUp() })
		if book.Lookup(d.ctx, d.nudge) != nil {
			d.reportBook(book)
		}
	})
}

// addresses are a peer's, as the policy sees them.
type addresses struct{ *peer }

func (a addresses) Has(at netip.AddrPort) bool { return a.book.Load().Has(at) }
func (a addresses) IsName() bool               { return a.book.Load().IsName() }

func (a addresses) Next() (target netip.AddrPort, choices int) {
	var current netip.AddrPort
	if link := a.link.Load(); link != nil && !link.Answers() {
		current = link.from()
	}
	// A book comes to each address within twice as many calls as it has.
	for calls := 0; calls <= 2*choices; calls++ {
		target, choices = a.book.Load().Next(current)
		if a.worthDialling(target) {
			return target, choices
		}
	}
	return netip.AddrPort{}, 0
}
