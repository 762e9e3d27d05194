package slots

import (
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// The bouncer judges claims, so that it can go by who makes them, and a body counts
// only under a claim that it wants. It is asked about a claim when the body would be
// taken from that peer. So a message that it wants mostly costs it one call, however
// many peers offer it.
//
// The bouncer's time is shared out by peer. Each mirror has a queue of claims
// that it has not seen, and a ring of the open ones, on which it may change its
// mind. Both kinds of question go round the peers, so one peer's unwanted
// adverts hold up no other's.

const (
	// A routine pass over a peer's open claims is put off until the last one
	// has been followed by restFactor times its length. A table of unwanted
	// adverts thus keeps the bouncer busy for a tenth of the time.
	restFactor = 9
	// longestCall is the most that one answer counts for. A longer call has
	// probably waited for something, through no fault of the peer.
	longestCall = 50 * time.Millisecond
	// maxSkips bounds the work of one call of OpenQuestions.
	maxSkips = 256
)

// A review is how far the bouncer has come with one peer's open claims.
type review struct {
	open     ring
	unasked  int  // in the pass under way
	passOwed bool // another is to begin
	restedAt Time // but not before
}

// A Question asks the bouncer about one claim. The caller puts it outside
// its lock, so that a slow bouncer holds up no connection, and owes an Answer.
type Question struct {
	ID    broadcast.ID
	Label []byte
	Size  int
	From  broadcast.Key

	mirror *Mirror
	again  bool // it is asked in a pass
}

func (in *Inbox) question(c *claim, again bool) Question {
	c.askedIn = in.epoch
	return Question{c.entry.id, in.labelOf(c.entry), int(c.entry.size), c.mirror.key, c.mirror, again}
}

// Questions appends up to n claims that the bouncer has not seen.
func (in *Inbox) Questions(dst []Question, n int) []Question {
	for range n {
		c := in.roundRobin(&in.nextUnjudged, func(m *Mirror) *claim { return m.unjudged.front })
		if c == nil {
			break
		}
		dst = append(dst, in.question(c, false))
		c.verdict = asking
		in.settle(c.entry)
	}
	return dst
}

// Reconsider has OpenQuestions go through all claims that the bouncer has seen
// and whose messages have not reached the pool. If urgent, no pass waits for a rest.
func (in *Inbox) Reconsider(urgent bool) {
	in.epoch++
	for _, m := range in.mirrors {
		m.passOwed = m.open.Len() > 0
		if urgent {
			m.restedAt = 0
		}
	}
}

// Undecided reports whether there are any such claims.
func (in *Inbox) Undecided() bool {
	return slices.ContainsFunc(in.mirrors, func(m *Mirror) bool { return m.open.Len() > 0 })
}

// OpenQuestions appends up to n of them. The clock is that of Answer.
func (in *Inbox) OpenQuestions(dst []Question, n int, now Time) []Question {
	for _, m := range in.mirrors {
		if m.passOwed && m.restedAt <= now {
			m.unasked, m.passOwed = m.open.Len(), false
		}
	}
	for end, skips := len(dst)+n, 0; len(dst) < end && skips < maxSkips; {
		c := in.roundRobin(&in.nextOpen, (*Mirror).nextOpen)
		if c == nil {
			break
		}
		if c.askedIn == in.epoch {
			skips++ // the answer is no older than the last Reconsider
		} else {
			dst = append(dst, in.question(c, true))
		}
	}
	return dst
}

// review puts c among its peer's open claims, or takes it out. A verdict ends when
// the message arrives, so one that is missed again is judged anew.
func (c *claim) review() {
	if !c.entry.missing() {
		c.verdict = unjudged
	}
	c.mirror.open.set(c, c.verdict >= asking)
}

func (m *Mirror) nextOpen() *claim {
	m.unasked = min(m.unasked, m.open.Len())
	if m.unasked == 0 {
		return nil
	}
	m.unasked--
	return m.open.rotate()
}

// NextQuestion returns when there will next be a question, if any is owed.
func (in *Inbox) NextQuestion() (at Time, owed bool) {
	for _, m := range in.mirrors {
		if m.unjudged.front != nil || m.unasked > 0 {
			return 0, true
		}
		if m.passOwed && (!owed || m.restedAt < at) {
			at, owed = m.restedAt, true
		}
	}
	return at, owed
}

// Answer records the verdict of a call of the bouncer, and when that began and
// ended. A no stops a download, but does not take back a delivery.
func (in *Inbox) Answer(q Question, want bool, began, ended Time) {
	if m := q.mirror; q.again {
		m.restedAt = max(m.restedAt, began) + (1+restFactor)*min(ended-began, longestCall)
	}
	e := in.entries.get(q.ID)
	if e == nil {
		return
	}
	switch c := e.claimBy(q.mirror); {
	case c == nil || c.verdict < asking:
		return
	case want && c.verdict != wanted:
		c.verdict = wanted
	case !want && c.verdict != refused:
		c.verdict = refused
		in.stats.Refused++
	default:
		return
	}
	in.settle(e)
}
