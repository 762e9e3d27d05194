package relay

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// Resend is Outbox.Resend, in shards where that pays. It is put off while the body's
// last plan has time left, or an advert could overtake that. Afterwards the Hub may be busy.
func (h *Hub) Resend(m *slots.Message, now Time) {
	s := h.own[m.ID]
	if s != nil && s.spreading(now) {
		if !slices.Contains(h.resends, s) {
			h.resends = append(h.resends, s)
		}
		return
	}
	h.resend(m, now)
}

func (h *Hub) resend(m *slots.Message, now Time) {
	s := h.own[m.ID]
	if s != nil && now < s.usedAt+linger/2 {
		// The members still have the shards, and rebuild the body from those.
		h.resends = slices.DeleteFunc(h.resends, func(other *spread) bool { return other == s })
		h.Outbox.Resend(m.ID)
		return
	}
	h.end(s)
	if plan, pays := h.planFor(m, now); pays {
		if advert := h.Outbox.DivertAgain(m.ID); advert.Kind != 0 {
			h.await(m, advert, plan, everybody)
			return
		}
	}
	h.Outbox.Resend(m.ID)
}

// ResendDue makes the resends that were put off, and reports whether any were due.
func (h *Hub) ResendDue(now Time) (due bool) {
	for _, s := range slices.Backward(h.resends) { // Each one that is made leaves the list.
		if !s.spreading(now) {
			h.resend(h.Outbox.Get(s.id), now)
			due = true
		}
	}
	return due
}
