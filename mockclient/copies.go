package mockclient

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/mockclient/internal/rounds"
)

// copiedRounds is how many rounds of each sender a feeder keeps for its followers.
// A sender keeps rounds.Kept, and after a restart those of two incarnations, so
// a copy outlasts its original, which the followers are owed for that long.
const copiedRounds = 2 * rounds.Kept

// roundCopies are one sender's messages of the rounds that this node passes on.
// Such a message has no time for its abort, so a later round stands in for it.
type roundCopies struct {
	latest uint64
	held   []roundMessage
}

func (c *roundCopies) obsolete(round uint64) bool { return round+copiedRounds <= c.latest }

func (c *roundCopies) add(round uint64, id broadcast.ID) {
	c.latest = max(c.latest, round)
	c.held = append(c.held, roundMessage{held{id: id}, round})
}

// advance takes a round that the sender has reached, and returns the copies that
// are to be aborted.
func (c *roundCopies) advance(round uint64) (due []held) {
	c.latest = max(c.latest, round)
	c.held = slices.DeleteFunc(c.held, func(m roundMessage) bool {
		if c.obsolete(m.round) {
			due = append(due, m.held)
		}
		return c.obsolete(m.round)
	})
	return due
}

// liveCopies makes the aborts that a batch of copies brings about, and returns
// those of the batch that are not obsolete themselves.
func (o *outbox) liveCopies(batch []outgoing) ([]outgoing, error) {
	now := o.now()
	if err := o.abortUntil(now); err != nil {
		return nil, err
	}
	var due []held
	for _, m := range batch {
		if m.ofRound {
			due = append(due, o.client.copies[m.sender].advance(m.round)...)
		}
	}
	live := slices.DeleteFunc(batch, func(m outgoing) bool {
		return m.abortAt > 0 && m.abortAt <= now || m.ofRound && o.client.copies[m.sender].obsolete(m.round)
	})
	return live, o.each(len(due), func(i int) error { return o.abort(due[i]) })
}
