package engine

import (
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Restored follows the last call of Restore. A pool on disk need not keep the order of
// its messages, since their stamps do.
func (e *Engine) Restored() {
	if e.config.Ordered {
		e.stamped = e.outbox.SortByStamps()
	}
}

// stamp makes a message of an ordered client the latest, and gives it its ID.
func (e *Engine) stamp(m *slots.Message) {
	if e.config.Ordered {
		e.stamped++
		m.Stamp(wire.Stamp{Run: e.config.Run, Number: e.stamped})
	}
}

// windowMoved lets the relays know that there may be room for a body of theirs.
func (e *Engine) windowMoved() {
	if r := e.relaying; e.config.Ordered && r != nil && r.holding {
		r.busy = true
	}
}
