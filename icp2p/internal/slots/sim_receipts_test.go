package slots_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func (n *simNode) noteHad(i byte, sender *simNode) {
	for j := range n.had {
		n.had[j][i] = n.had[j][i] || !n.perSender || j == sender.index
	}
}

// checkReceipts fails if a sender believes that an honest peer has had a message
// which it has not, or a peer has moved on the stage of one that is not for it.
func (s *sim) checkReceipts(sender *simNode) {
	for m := range sender.engine.Validated().All() {
		i := m.Label[0]
		for _, peer := range s.nodes {
			stage := sender.engine.Status(m.ID, peer.key()).Stage
			had := peer.had[sender.index][i] || peer.broadcast[i] && !peer.perSender
			if stage == slots.Received && !peer.byzantine && !had || (stage == slots.NotAddressed) == sender.ledger[i].to.has(peer) {
				s.fail(fmt.Sprintf("node %d has message %d at stage %d for node %d", sender.index, i, stage, peer.index))
			}
		}
	}
}

// checkProgress checks that the senders of a quiet group know what has arrived.
func (s *sim) checkProgress(honest []*simNode) {
	for range 3 {
		for _, n := range honest {
			s.judge(n)
		}
		s.flush()
		s.tick(time.Second)
	}
	s.flush()
	s.checkSafety()
	for _, sender := range honest {
		for _, peer := range honest {
			if peer != sender {
				s.checkLack(sender, peer)
			}
		}
	}
}

func (s *sim) checkLack(sender, peer *simNode) {
	pool, want := peer.engine.Unvalidated().Pool(), slots.Lack{}
	for m := range sender.engine.Validated().All() {
		i, stage := m.Label[0], sender.engine.Status(m.ID, peer.key()).Stage
		pooled := slices.ContainsFunc(pool, func(d broadcast.Delivery) bool { return d.ID == peer.nameOf(m, sender) })
		sound := false
		switch {
		case !sender.ledger[i].to.has(peer):
			continue
		case min(sender.version, peer.version) < wire.V5:
			want.Unknown++
			sound = stage == slots.Unknown
		case stage == slots.Refused:
			want.Messages++
			sound = !pooled && peer.refuses[sender.index][i]
		default:
			sound = stage == slots.Received
		}
		if !sound {
			s.fail(fmt.Sprintf("node %d is left with message %d at stage %d for node %d", sender.index, i, stage, peer.index))
		}
	}
	if got := sender.engine.Lack(peer.key(), sender.engine.Validated().Version()); got.Messages != want.Messages || got.Unknown != want.Unknown {
		s.fail(fmt.Sprintf("node %d says that node %d lacks %+v, want %+v", sender.index, peer.index, got, want))
	}
}
