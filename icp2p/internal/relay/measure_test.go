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
