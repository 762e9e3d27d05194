package engine

import (
	"strings"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func TestViolationsOfOrder(t *testing.T) {
	listed := wire.Frame{Kind: wire.Order, Version: 5}
	for want, c := range map[string]struct {
		ordered bool
		frames  []wire.Frame
	}{
		"kind 17 on a client that is not ordered": {false, []wire.Frame{listed}},
		"kind 18 on a client that is not ordered": {false, []wire.Frame{{Kind: wire.Passed}}},
		"version 5 is listed after version 5":     {true, []wire.Frame{listed, listed}},
		"in a table of":                           {true, []wire.Frame{{Kind: wire.Order, Slot: uint32(roomy.Slots), Version: 1}}},
		"without a stamp":                         {true, []wire.Frame{advertOf(message(t, "fifteen letters", 1), 1)}},
	} {
		conn := connect(newEngine(func(config *Config, _ *Hooks) { config.Ordered = c.ordered }), 1)
		if err := conn.Receive(c.frames, make([]broadcast.ID, len(c.frames))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
}
