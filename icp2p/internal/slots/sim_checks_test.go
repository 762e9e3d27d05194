package slots_test

import (
	"cmp"
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// checkSafety checks G2 and G3 on every honest node that may have changed.
func (s *sim) checkSafety() {
	for _, n := range s.nodes {
		if n.byzantine || !n.touched {
			continue
		}
		n.touched = false
		pool := n.engine.Unvalidated().Pool()
		if len(pool)+n.engine.Unvalidated().Hidden() != n.engine.Unvalidated().Pooled() {
			s.fail(fmt.Sprintf("node %d lists %d messages in a pool of %d", n.index, len(pool), n.engine.Unvalidated().Pooled()))
		}
		for _, d := range pool {
			s.checkDelivery(n, d)
		}
		s.checkReceipts(n)
		joining := func(peer broadcast.Key) int64 { return s.joiningBytes(n, s.nodes[peer[0]]) }
		if err := cmp.Or(n.engine.Validated().Audit(), n.engine.Unvalidated().Audit(joining)); err != nil {
			s.fail(fmt.Sprintf("G3 at node %d: %v", n.index, err))
		}
	}
}

func (s *sim) checkDelivery(n *simNode, d broadcast.Delivery) {
	i, from := d.Label[0], s.nodes[d.From[0]]
	switch {
	case len(d.Label) != 1 || d.ID != n.nameOf(universe[i], from) || len(d.Body) != len(universe[i].Body):
		s.fail(fmt.Sprintf("G2: node %d got a message that is not its ID's", n.index))
	case !from.byzantine && !from.broadcast[i]:
		s.fail(fmt.Sprintf("G2: node %d got message %d from node %d, which never sent it", n.index, i, from.index))
	case from.byzantine && !from.supplied[i]:
		s.fail(fmt.Sprintf("node %d got message %d from node %d, which only advertised it", n.index, i, from.index))
	case n.excludes[from.index]:
		s.fail(fmt.Sprintf("node %d keeps a message of the removed node %d", n.index, from.index))
	case n.bounces && !n.wasWanted[from.index][i]:
		s.fail(fmt.Sprintf("node %d got message %d past its bouncer", n.index, i))
	}
}

// checkUpdate fails if a peer is told of a message that is aborted or is not
// addressed to it, or of the deletion of one that it was never told of. It notes
// what the sender of receipts has.
func (s *sim) checkUpdate(p *pipe, f *wire.Frame) {
	switch f.Kind {
	case wire.Advert, wire.Push:
		p.told |= 1 << f.Slot
		if s.ordered {
			s.checkOrderedUpdate(p, f)
		} else if !p.from.ledger[f.Label[0]].to.has(p.to) {
			s.fail(fmt.Sprintf("secrecy: node %d tells node %d of message %d, which it does not hold for it", p.from.index, p.to.index, f.Label[0]))
		}
	case wire.Order:
		p.told |= 1 << f.Slot
	case wire.Receipts:
		for _, d := range p.from.engine.Unvalidated().Pool() {
			p.from.noteHad(d.Label[0], s.nodes[d.From[0]])
		}
	case wire.Delete:
		if p.told>>f.Slot&1 == 0 {
			s.fail(fmt.Sprintf("secrecy: node %d tells node %d that slot %d was in use", p.from.index, p.to.index, f.Slot))
		}
	}
}

// joiningBytes returns the size of a member's bodies that n is checking.
func (s *sim) joiningBytes(n, peer *simNode) (bytes int64) {
	for _, p := range s.pipes {
		for _, st := range p.streams {
			if st.all != nil && p.to == n && p.from == peer && p.removals == n.removals[peer.index] {
				bytes += int64(st.Header.Advert.Size)
			}
		}
	}
	return bytes
}

// checkMirrors checks that quiet mirrors equal what their peers hold for them.
func (s *sim) checkMirrors(honest []*simNode) {
	for _, n := range honest {
		for _, peer := range honest {
			count, bytes := 0, int64(0)
			for i, h := range peer.ledger {
				if h.to.has(n) {
					count, bytes = count+1, bytes+int64(len(universe[i].Body))
				}
			}
			if m := n.engine.PeerStats(peer.key()); peer != n && (m.Claims != count || m.ChargedBytes != bytes) {
				s.fail(fmt.Sprintf("node %d mirrors %d messages of %d bytes, but node %d has %d of %d for it",
					n.index, m.Claims, m.ChargedBytes, peer.index, count, bytes))
			}
		}
	}
}

// checkNothingLeaks checks that nothing is left when everything has been aborted.
func (s *sim) checkNothingLeaks(honest []*simNode) {
	for _, n := range honest {
		for _, m := range universe {
			s.abort(n, m)
		}
	}
	s.flush()
	s.checkMirrors(honest)
	for _, n := range honest {
		if err := n.engine.Unvalidated().AuditEmpty(); err != nil || n.engine.Validated().Bytes() != 0 {
			s.fail(fmt.Sprintf("node %d still offers %d bytes, or: %v", n.index, n.engine.Validated().Bytes(), err))
		}
	}
}
