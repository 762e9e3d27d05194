package slots

import (
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// InboxHooks connect an Inbox to its client.
type InboxHooks struct {
	// Own returns a message of the client's validated pool, or nil.
	Own func(broadcast.ID) *Message
	// PoolChanged says that a message has entered the unvalidated pool, or has
	// left it other than through the client.
	PoolChanged func()
	// Questions asks for a call of Inbox.Questions. Leave it nil for a client
	// without a bouncer, which wants every message.
	Questions func()
}

// Stats are an Inbox's sizes and running totals.
type Stats struct {
	Pooled      int   // messages in the unvalidated pool
	PooledBytes int64 // their bodies

	Delivered uint64 // messages that entered the pool
	Requested uint64 // requests sent
	Completed uint64 // requests that brought the body
	Failed    uint64 // requests and body streams that the peer broke off
	Overdue   uint64 // turns that ran out
	Refused   uint64 // offers that the bouncer turned down
	Deferred  uint64 // claims that had to wait for budget
	Outdated  uint64 // updates older than their slot
}

// An Inbox is the receiving side of one client: the mirrors of its peers'
// tables, its downloads, and its unvalidated pool.
type Inbox struct {
	limits  wire.Limits // of each member's mirror
	hooks   InboxHooks
	entries index[*entry]
	mirrors []*Mirror // the members' first
	members int
	timers  timers
	epoch   uint32 // from 1; each call of Reconsider begins another
	now     Time
	stats   Stats

	perSender bool // see TellSendersApart
	ordered   bool // see KeepOrder

	replaced []broadcast.ID // Expect's scratch space

	nextReady, nextUnjudged, nextOpen round // where the rounds over the mirrors go on
}

// NewInbox returns an Inbox that holds each member to limits.
func NewInbox(limits wire.Limits, hooks InboxHooks) *Inbox {
	return &Inbox{limits: limits, hooks: hooks, epoch: 1}
}

// Stats returns the current figures.
func (in *Inbox) Stats() Stats { return in.stats }

// Waiting reports whether some turn can run out, and so needs a Tick.
func (in *Inbox) Waiting() bool { return len(in.timers) > 0 }

// Tick advances the clock, and passes on the turns that have run out. Turns
// are as exact as the ticks are frequent.
func (in *Inbox) Tick(now Time) {
	in.now = now
	for len(in.timers) > 0 && in.timers[0].due <= now {
		in.settle(in.timers[0])
	}
}

// entryFor returns the entry of the message in an Advert or Push.
func (in *Inbox) entryFor(id broadcast.ID, f *wire.Frame) *entry {
	e := in.entries.get(id)
	if e == nil {
		e = &entry{id: id, label: f.Label, size: int32(f.Size)}
		in.offer(e)
		in.entries.put(id, e)
	}
	return e
}

func (in *Inbox) firstVerdict() verdict {
	if in.hooks.Questions == nil {
		return wanted
	}
	return unjudged
}

// settle brings all that follows from an entry's facts up to date.
func (in *Inbox) settle(e *entry) {
	if e.taken || !e.covered() {
		e.dropBody()
	} else if e.source == nil {
		e.findSource()
	}
	in.setPooled(e, e.source != nil && !e.early)
	in.schedule(e)
	for c := e.claims; c != nil; c = c.next {
		if in.hooks.Questions != nil {
			c.review()
		}
		c.report()
		home := c.home()
		if home == c.queue {
			continue
		}
		c.join(home)
		switch home {
		case &c.mirror.granted:
			c.mirror.session.wake()
		case &c.mirror.unjudged:
			in.hooks.Questions()
		}
	}
	if e.claims == nil {
		in.entries.remove(e.id)
	}
	if in.ordered {
		e.first.mirror.order.settled(&e.first)
	}
}
