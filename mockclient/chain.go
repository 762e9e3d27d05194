package mockclient

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/mockclient/internal/rounds"
)

// Rounds describes a closed loop, in which each message waits for others, as in
// a chain. Its blocks are of class 0, and its votes of class 1.
type Rounds struct {
	// First leads the first round.
	First int
	// Votes is the number of phases of voting. With none, every node proposes in
	// each round.
	Votes          int
	Size, VoteSize int
	Push           bool
	// Rank is as in a Send.
	Rank int
	// MinInterval is the least time from one round's block to the next's.
	Timeout, MinInterval time.Duration
	// TimeoutQuorum makes a node wait for a quorum of timeout votes before it gives
	// a round up, and Rebroadcast makes one that waits repeat itself at each timeout.
	TimeoutQuorum, Rebroadcast bool

	// End is when production ends. Nothing is sent or aborted after it.
	End time.Duration
	// FirstSeq is above every Seq of the Schedule. The messages count from it.
	FirstSeq uint64
}

// A chain drives one node's rounds, and has their effects.
type chain struct {
	Rounds
	out   *outbox
	heard chan header

	// round and proposed are where the earlier incarnations left off.
	round    uint64
	proposed bool
	nextSeq  uint64
	// held has the messages that are accepted and not aborted, in order.
	held []roundMessage
	err  error
	done chan struct{}
}

type roundMessage struct {
	held
	round uint64
}

func newChain(c *Client) *chain {
	r := *c.config.Rounds
	return &chain{Rounds: r, out: &outbox{client: c}, heard: make(chan header, maxBatch), nextSeq: r.FirstSeq, done: make(chan struct{})}
}

// replay takes each record of an earlier incarnation.
func (c *chain) replay(r journal.Record) {
	switch {
	case r.Kind.OfRound():
		c.proposed = c.proposed && r.Seq <= c.round || r.Kind == journal.Proposed && r.Seq >= c.round
		c.round = max(c.round, r.Seq)
	case r.Kind == journal.Offered:
		c.nextSeq = max(c.nextSeq, r.Seq+1)
	}
}

// resume holds the messages that earlier incarnations left. Those that the backend
// lost are aborted too, so that every backend owes the same.
func (c *chain) resume(past *history, restored map[uint64]broadcast.ID) {
	for seq := c.FirstSeq; seq < c.nextSeq; seq++ {
		if id, kept := restored[seq]; past.accepted.has(seq) && (kept || !past.aborted.has(seq)) {
			c.held = append(c.held, roundMessage{held{id: id, seq: seq, own: true}, c.round})
		}
	}
}

// run hears from the start, and acts from when ready is closed until End.
func (c *chain) run(ctx context.Context, ready <-chan struct{}) error {
	config := c.out.client.config
	machine := rounds.New(rounds.Rules{
		Nodes: len(config.Group), First: c.First, Votes: c.Votes, Timeout: c.Timeout, MinInterval: c.MinInterval,
		TimeoutQuorum: c.TimeoutQuorum, Rebroadcast: c.Rebroadcast,
	}, config.Node, c, c.round, c.proposed)
	timer := newPacer(c.out.start).timer
	for c.err == nil {
		select {
		case h := <-c.heard:
			machine.Hear(h.sender, h.round, h.phase, h.at)
			if len(c.heard) > 0 {
				continue
			}
		case <-ready:
			ready = nil
		case <-timer.C:
		case <-ctx.Done():
			return nil
		}
		switch now := c.out.now(); {
		case ready != nil:
		case now >= c.End:
			close(c.done)
			return nil
		case now < 0:
			timer.Reset(-now)
		case config.Until == 0 || now < config.Until:
			timer.Reset(min(machine.Step(now), c.End) - c.out.now())
		}
	}
	return c.err
}

func (c *chain) hear(ctx context.Context, h header) {
	select {
	case c.heard <- h:
	case <-c.done:
	case <-ctx.Done():
	}
}

func (c *chain) record(kind journal.Kind, round uint64, phase rounds.Phase, size int) {
	client := c.out.client
	c.err = cmp.Or(c.err, client.journal.Append(journal.Record{
		Kind: kind, Time: time.Now().UnixNano(), Sender: client.config.Node, Seq: round, Class: uint8(phase), Size: size,
	}))
}

// Send implements rounds.Effects.
func (c *chain) Send(round uint64, phase rounds.Phase) {
	config := c.out.client.config
	if c.nextSeq >= config.MaxSeq {
		return
	}
	m := outgoing{header: header{
		sender: config.Node, seq: c.nextSeq, at: c.out.now(), push: c.Push, rank: c.Rank, ofRound: true, round: round, phase: phase,
	}}
	c.nextSeq++
	size := c.Size
	if phase == rounds.Block {
		c.record(journal.Proposed, round, phase, int(m.seq))
	} else {
		m.class, m.push, size = 1, true, c.VoteSize
	}
	m.message = broadcast.Message{Body: m.payload(config.Seed, size), Push: m.push}
	c.err = cmp.Or(c.err, c.out.offer(&m))
	if m.accepted {
		c.held = append(c.held, roundMessage{held{id: m.id, seq: m.seq, own: true}, round})
	}
}

// Reached implements rounds.Effects.
func (c *chain) Reached(round uint64, phase rounds.Phase) { c.record(journal.Reached, round, phase, 0) }

// TimedOut implements rounds.Effects.
func (c *chain) TimedOut(round uint64) { c.record(journal.TimedOut, round, 0, 0) }

// AbortBefore implements rounds.Effects.
func (c *chain) AbortBefore(round uint64) {
	obsolete := slices.IndexFunc(c.held, func(m roundMessage) bool { return m.round >= round })
	if obsolete < 0 {
		obsolete = len(c.held)
	}
	c.err = cmp.Or(c.err, c.out.each(obsolete, func(i int) error { return c.out.abort(c.held[i].held) }))
	c.held = slices.Delete(c.held, 0, obsolete)
}

// owed waits for End, and tallies the messages that are left.
func (c *chain) owed(ctx context.Context) (t Tally, err error) {
	select {
	case <-c.done:
	case <-ctx.Done():
		return t, ctx.Err()
	}
	for i, first := 0, 0; i < len(c.held); i++ {
		if i+1 == len(c.held) || c.held[i+1].seq != c.held[i].seq+1 {
			t.addSpan(c.out.client.config.Node, c.held[first].seq, c.held[i].seq)
			first = i + 1
		}
	}
	return t, nil
}
