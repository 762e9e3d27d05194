package relay

import (
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// told reports whether a frame of a kind about a body waits for a peer.
func (r *rig) told(peer int, kind wire.Kind, coded *shards.Coded) bool {
	return slices.ContainsFunc(r.peers[peer].frames, func(f wire.Frame) bool { return f.Kind == kind && f.Tag == coded.Tag() })
}

func TestReceiverThatIsBehindAsksForNoRepair(t *testing.T) {
	for name, c := range map[string]struct {
		sending, held int
		later         Time // by which the other body's plan comes
		reports       bool
	}{
		"most peers send another body":   {sending: rigPeers * 2 / 3, later: TickInterval},
		"a third of them do":             {sending: rigPeers / 3, later: TickInterval, reports: true},
		"that body is much later":        {sending: rigPeers, later: linger * 2 / 3, reports: true},
		"they have sent most of its own": {sending: rigPeers, held: 20, later: TickInterval, reports: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, rigRate, rigPeers)
			body := r.announce()
			for i := range c.held {
				r.deliver(body, i)
			}
			r.pass(c.later)
			other := r.announce()
			for end := r.now + linger; r.now < end; r.pass(TickInterval) {
				r.peers[0].frames = nil
				for peer := range c.sending {
					r.deliverFrom(peer, other, 0)
				}
				r.pass(hostTime / 2)
				if r.told(0, wire.Have, body) {
					if !c.reports {
						t.Error("it has reported")
					}
					return
				}
			}
			if c.reports {
				t.Error("it has not reported")
			}
		})
	}
}

func TestRelaysAreStoppedAtOnceIfAnotherPeerMayNeedARepair(t *testing.T) {
	for _, answers := range []bool{true, false} {
		r := newRig(t, rigRate, rigPeers)
		r.paths[5].Answers = answers
		r.pass(measureInterval)
		body := r.announce()
		for i := range MinBodyBytes / wire.MinShardBytes {
			r.deliver(body, i)
		}
		if stopped := r.told(2, wire.Stop, body); stopped == answers {
			t.Errorf("all peers answer: %v; a relay is stopped: %v", answers, stopped)
		}
	}
}
