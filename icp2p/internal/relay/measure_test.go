package relay

import (
	"testing"
	"time"
)

func TestCopiesForPeersThatDoNotRelayAreALoadThatFades(t *testing.T) {
	h := NewHub(Config{Rate: func() float64 { return 1e6 }, BodyBytes: func() int64 { return 1e6 }})
	if _, holding := h.Tick(0); !holding {
		t.Error("a second's worth of copies is no load")
	}
	if _, holding := h.Tick(10 * time.Second); holding {
		t.Error("a second's worth of copies is a load after ten")
	}
}

func TestOutageIsNotTakenForLoss(t *testing.T) {
	for _, outage := range []bool{false, true} {
		r := newRig(t, rigRate, rigPeers)
		r.paths[0].Answers = !outage
		r.pass(measureInterval)
		r.paths[0].Answers, r.paths[0].Sent, r.paths[0].Lost = true, 100, 30
		r.pass(measureInterval)
		if r.Lossy() == outage {
			t.Errorf("after an outage: %v; lossy: %v", outage, r.Lossy())
		}
	}
}
