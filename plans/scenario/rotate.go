package scenario

import (
	"cmp"
	"slices"
)

// PerSender returns one of Classes with the rates that each of its senders has,
// which differ from w's only if they take turns.
func (s *Scenario) PerSender(w Workload) Workload {
	if w.Rotate {
		senders := float64(s.senderCount(w))
		w.Rate, w.RampTo, w.Rotate = w.Rate/senders, w.RampTo/senders, false
	}
	return w
}

// turn returns the part of a round after which node sends. The seed shifts all
// senders alike, so that the group keeps its period.
func (s *Scenario) turn(seed uint64, w Workload, class, node int) float64 {
	order := w.Senders
	if order == nil {
		order = s.HonestNodes()
	}
	return (float64(slices.Index(order, node)) + cmp.Or(w.Phase, draw(seed, turnDraw, 0, class))) / float64(len(order))
}
