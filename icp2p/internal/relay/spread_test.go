package relay

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A division costs the peers times the shards, and a few bytes can ask for one.
func TestReceiverCannotHaveABodyDividedAtEveryTick(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	r.paths[0].WindowBytes = 0 // Its copy would take long, so the spread may last.
	tag := r.send().plan.Tag(r.Self)
	s, ticks, divisions := r.begun[0], 0, 0
	for began := r.now; r.now < began+10*time.Second; ticks++ {
		r.hear(0, wire.Frame{Kind: wire.Stop, Tag: tag})
		r.hear(0, wire.Frame{Kind: wire.Ask, Tag: tag})
		r.pass(TickInterval)
		if !s.stale {
			divisions++
		}
	}
	if len(r.begun) == 0 || divisions == 0 || divisions > ticks/8 {
		t.Errorf("%d ticks have made %d divisions, and left %d spreads", ticks, divisions, len(r.begun))
	}
}

func TestShardsThatNobodyNeedsHoldUpNoLaterBody(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	for range 2 {
		r.check(r.Add(r.message(rigBytes), r.now))
		r.pass(0)
	}
	tag := r.begun[0].coded.Tag()
	for peer := range rigPeers {
		if len(r.begun) != 1 {
			t.Fatalf("the second body has begun while %d receivers need the first", rigPeers-peer)
		}
		r.hear(peer, wire.Frame{Kind: wire.Stop, Tag: tag})
		r.pass(0)
	}
	if len(r.begun) != 2 {
		t.Error("the second body still waits")
	}
}
