package slots

import (
	"container/list"

	"github.com/slotcast/slotcast/broadcast"
)

// A verdict is the bouncer's last word on a claim.
type verdict uint8

const (
	unjudged verdict = iota // and nothing depends on it yet
	toAsk                   // the body would be taken from it
	asking                  // the first answer is awaited
	wanted
	refused
)

// An entry is a message that at least one peer claims.
type entry struct {
	id    broadcast.ID
	label []byte
	body  []byte

	source *Mirror // whose wanted claim has supplied the body; nil while there is none

	claims *claim // in the order of their turns
	holder *claim // whose turn it is to serve the body
	due    Time   // when that turn ends
	grace  Time   // and how much later if the holder has ever served

	size     int32
	timer    int32    // position in Inbox.timers, from 1
	standing standing // of the last to be given the turn
	taken    bool     // the client has had it
	hidden   bool     // from the client, which has it already
	early    bool     // it waits for its sender's earlier messages
	pooled   bool     // counted in the unvalidated pool

	first claim // saves most messages an allocation
}

// missing reports whether the body would be of use.
func (e *entry) missing() bool { return e.source == nil && !e.taken }

func (e *entry) dropBody() {
	e.body, e.source = nil, nil
	for c := e.claims; c != nil; c = c.next {
		c.supplied = false
	}
}

// findSource takes the body from the first wanted claim that has supplied it. Until
// there is one, the body waits for the bouncer at the cost of a peer that has sent it.
func (e *entry) findSource() {
	paid := false
	for c := e.claims; c != nil; c = c.next {
		if c.supplied && c.verdict == wanted {
			e.source = c.mirror
			return
		}
		paid = paid || c.supplied && c.charged
	}
	if !paid {
		e.dropBody()
	}
}

// covered reports whether some peer's budget pays for the body.
func (e *entry) covered() bool {
	for c := e.claims; c != nil; c = c.next {
		if c.charged {
			return true
		}
	}
	return false
}

func (e *entry) claimBy(m *Mirror) *claim {
	c := e.claims
	for c != nil && c.mirror != m {
		c = c.next
	}
	return c
}

// link gives c the last turn.
func (e *entry) link(c *claim) {
	end := &e.claims
	for *end != nil {
		end = &(*end).next
	}
	*end = c
}

func (e *entry) unlink(c *claim) {
	at := &e.claims
	for *at != c {
		at = &(*at).next
	}
	*at, c.next = c.next, nil
}

// A step is how far a claim's download has come.
type step uint8

const (
	idle     step = iota
	granted       // it has had its turn, and waits for room in the request window
	asked         // the request has left
	promised      // the peer has begun to push it in several runs, or by a detour
)

// A claim is one peer's word that it holds one message.
type claim struct {
	entry    *entry
	mirror   *Mirror
	next     *claim    // in entry.claims
	assembly *assembly // nil until a body stream begins

	queue         *queue
	ahead, behind *claim
	inRing        *list.Element // of its mirror's open claims

	version   uint64 // of its slot; zero if the peer has restarted since
	slot      uint32
	askedIn   uint32 // the epoch in which the bouncer was last asked
	verdict   verdict
	reported  Stage // its outcome, when a receipt was last considered
	step      step
	supplied  bool // its peer has sent the body that the entry has
	charged   bool // counted in the peer's budget; deferred otherwise
	stale     bool // from an earlier connection, and in no slot
	yielded   bool // it has given up a turn once
	onTrial   bool // it was last asked out of turn
	requested bool // it has been asked at some time
	dropped   bool
}

// busy reports whether the body is expected from this claim.
func (c *claim) busy() bool { return c.step != idle || c.receiving() }

// home returns the queue in which c has to wait.
func (c *claim) home() *queue {
	switch e, m := c.entry, c.mirror; {
	case !c.charged && (c.stale || m.order != nil && !m.order.queues(c)):
		return nil
	case !c.charged:
		return &m.deferred
	case e.taken:
		return nil
	case c.verdict == toAsk:
		return &m.unjudged
	case e.pooled:
		return &m.ready
	case c.step == granted:
		return &m.granted
	default:
		return nil
	}
}
