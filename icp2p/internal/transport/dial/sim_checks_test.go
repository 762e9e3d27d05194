package dial

import (
	"math/bits"
	"time"
)

// The limits are written out, so that changing a constant does not move them.

// timeToConnect is the most that a pair may take, once both have started and the
// faults have ended.
func (s *sim) timeToConnect() time.Duration {
	rtt, members := 2*s.oneWay, time.Duration(len(s.nodes))
	if !s.rough {
		// A knock, crossed knocks and the hellos take a round trip each, and so does
		// each windowful of dials. The window starts at four, and doubles.
		return time.Duration(3+bits.Len(uint(s.live+2)/4))*rtt + members*250*time.Microsecond
	}
	// The dial may have to wait for a blind one to every member, and with a name
	// that has a dead address it may have to wait twice.
	return 15*time.Second + time.Duration(10*s.rounds)*rtt + 2*members*600*time.Millisecond
}

func (v *view) canConnect() bool {
	a, b := v.kind, v.far.kind
	return v.far.views != nil && a != vain && b != vain && (!v.behindNAT() || !v.far.behindNAT())
}

func (v *view) checkInTime() {
	waited := v.now.Sub(v.settled)
	if !v.rough {
		waited = min(v.now.Sub(v.started), v.now.Sub(v.far.started))
	}
	v.require(waited <= v.timeToConnect(), "%d has waited %v for %d, want at most %v", v.index, waited, v.far.index, v.timeToConnect())
}

// checkConnected reports whether every pair that can connect has.
func (s *sim) checkConnected() bool {
	all := true
	for _, n := range s.nodes {
		for _, v := range n.views {
			if v != nil && v.link == nil && v.canConnect() {
				v.checkInTime()
				all = false
			}
		}
	}
	return all
}

// checkLinked also holds a crowd that starts at once to one handshake a pair.
func (v *view) checkLinked(h *handshake) {
	v.checkInTime()
	if !v.rough && v.started.Equal(v.far.started) && len(v.nodes)-v.live > 8 {
		v.require(len(h.listener.dialled) == 0, "both %d and %d have dialled", v.index, v.far.index)
	}
}

func (v *view) checkDial(a *Attempt) {
	v.require(v.far.kind != unlisted, "%d dials %d, which has no address", v.index, v.far.index)
	v.require(v.link == nil && len(v.dials) < 4, "%d dials %d beside a link, or beside %d dials", v.index, v.far.index, len(v.dials))
	if a.place == &v.policy.members.agreed {
		v.require(!v.agreed, "%d lets %d have a second place among the agreed dials", v.index, v.far.index)
		v.agreed = true
	}
	// The pace is a dial in 0.8 s, or two for a name. Knocks add one a second.
	perSecond := 1.25 + 1
	if v.IsName() {
		perSecond += 1.25
	}
	v.dialled = append(v.dialled, v.now)
	for i, at := range v.dialled {
		count, span := len(v.dialled)-i, v.now.Sub(at)
		v.require(float64(count) <= 2+perSecond*span.Seconds(), "%d has dialled %d %d times in %v", v.index, v.far.index, count, span)
	}
	if v.far.kind == absent && !v.far.forged && v.kind != old && len(v.nodes)-v.live > 8 {
		v.dialledAbsent = append(v.dialledAbsent, v.now)
		if n := len(v.dialledAbsent); n > 4 {
			span := v.now.Sub(v.dialledAbsent[n-5])
			v.require(span >= 2400*time.Millisecond, "%d has dialled five absent members in %v", v.index, span)
		}
	}
}

func (v *view) checkKnock() {
	v.require(v.far.kind != unlisted, "%d knocks at %d, which has no address", v.index, v.far.index)
	least := 800 * time.Millisecond
	if v.met {
		least /= 4
	}
	v.require(v.now.Sub(v.knocked) >= least, "%d knocks at %d again after %v", v.index, v.far.index, v.now.Sub(v.knocked))
	v.knocked = v.now
}

// checkWindows counts the places that are taken, and the peers that wait or are
// lacking, for itself. It is called between two instants.
func (n *node) checkWindows() {
	if n.policy == nil || n.kind == old {
		return
	}
	taken, waiting, lacking := map[*window]int{}, map[*window]int{}, 0
	for _, v := range n.views {
		if v == nil {
			continue
		}
		for a, h := range v.dials {
			if !h.ended && n.now.Sub(a.began) < 2400*time.Millisecond {
				taken[a.place]++
			}
		}
		waiting[v.peer.waitsFor]++
		if v.link == nil && v.far.kind != unlisted {
			lacking++
		}
	}
	n.require(n.policy.members.lacking == lacking, "%d counts %d peers as lacking, and lacks %d", n.index, n.policy.members.lacking, lacking)
	for w, most := range map[*window]int{&n.policy.members.agreed: 64, &n.policy.members.blind: 4} {
		n.require(w.taken == taken[w] && w.taken <= w.size && w.size <= most, "%d has %d dials in a window of %d, with %d places taken", n.index, taken[w], w.size, w.taken)
		n.require(len(w.line) == waiting[w] && len(w.admitted()) == 0, "%d has %d peers in a line of %d, and room for %d", n.index, waiting[w], len(w.line), len(w.admitted()))
	}
}
