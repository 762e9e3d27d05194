package slots_test

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A memory is what the simulation knows of one receiver and one sender, to tell
// when a message that was handled is owed again.
type memory struct {
	heard [messages]bool // in a way that lets the receiver notice a new version
	again [messages]bool // the sender has added it anew since, and it is not handled
}

// forget is for when the receiver can no longer tell new versions from old:
// the sender has restarted, or a receiver before V4 may miss a deletion.
func (n *simNode) forget(sender *simNode) { n.of[sender.index] = memory{} }

func (s *sim) oweAgain(sender *simNode, m *slots.Message) {
	i := m.Label[0]
	for _, n := range s.nodes {
		// A large push overtakes the deletion, which is all that an old receiver goes by.
		if of := &n.of[sender.index]; n.version >= wire.V4 || !m.Push || len(m.Body) <= slots.InlineBytes {
			of.again[i] = of.heard[i]
		}
	}
}

// excuseFullQueues follows an abort. A full queue of deletions takes no more.
func (s *sim) excuseFullQueues(sender *simNode) {
	for _, p := range s.pipes {
		if p.from == sender && !p.dead && p.to.version < wire.V4 && sender.engine.Validated().MergesDeletions(p.to.key()) {
			p.to.forget(sender)
		}
	}
}

// hear has the receiver of p apply a frame or a header.
func (s *sim) hear(p *pipe, f *wire.Frame, apply func(broadcast.ID) error) error {
	n, id := p.to, idOf(f)
	if len(f.Label) != 1 || n.conns[p.from.index] != p.back.conn {
		return apply(id)
	}
	err := apply(id)
	in, name := n.engine.Unvalidated(), n.nameOf(universe[f.Label[0]], p.from)
	if !in.Knows(name) {
		return err
	}
	of := &n.of[p.from.index]
	current, alone := in.ClaimOf(name, p.from.key())
	if !alone {
		of.again[f.Label[0]] = false // Another's claim would have outlasted the abort.
	}
	if current && p.boots == p.from.boots && (n.version >= wire.V4 || !p.dead) {
		of.heard[f.Label[0]] = true
	}
	if n.version < wire.V4 {
		in.ForgetVersion(name, p.from.key())
	}
	return err
}

// handle notes whether the client is done with a sender's message. Unless n
// tells senders apart, that goes for all who send it.
func (n *simNode) handle(i byte, sender *simNode, done bool) {
	if done {
		n.noteHad(i, sender)
	}
	for j := range n.of {
		if !n.perSender || j == sender.index {
			n.handled[j][i], n.of[j].again[i] = done, false
		}
	}
}

// checkNothingComesTwice empties the pools of a quiet group. Neither new
// connections nor a sender's restart may then fill them.
func (s *sim) checkNothingComesTwice(honest []*simNode) {
	settle := func() {
		for range 3 {
			s.flush()
			for _, n := range honest {
				s.judge(n)
			}
		}
		s.flush()
	}
	settle()
	for _, n := range honest {
		for _, sender := range honest {
			for m := range sender.engine.Validated().All() {
				n.engine.Discard(n.nameOf(m, sender))
			}
		}
	}
	s.crash(honest[0])
	for i, a := range honest {
		for _, b := range honest[:i] {
			s.connect(a, b)
		}
	}
	settle()
	for _, n := range honest[1:] {
		for _, d := range n.engine.Unvalidated().Pool() {
			s.fail(fmt.Sprintf("node %d got message %d again, which node %d has not added again", n.index, d.Label[0], d.From[0]))
		}
	}
}
