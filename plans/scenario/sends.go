package scenario

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"time"
)

// A Send is one scheduled message.
type Send struct {
	// Seq counts the sender's messages of both classes from 0.
	Seq uint64
	// At is when the message is due.
	At time.Duration
	// AbortAt is when it is aborted, or zero if it never is. Nothing is
	// aborted during the drain. Aborts are in order only within a class.
	AbortAt time.Duration
	// Class is its index in Scenario.Classes.
	Class int
	Size  int
	Push  bool
}

// Classes returns the workload and, if there is one, the side workload.
func (s *Scenario) Classes() []Workload {
	if s.SideWorkload == nil {
		return []Workload{s.Workload}
	}
	return []Workload{s.Workload, *s.SideWorkload}
}

// Sends returns node's messages in order of time. The seed shifts each node by
// a part of its period, so that the group does not send in step.
func (s *Scenario) Sends(seed uint64, node int) iter.Seq[Send] {
	return func(yield func(Send) bool) {
		var cursors []*cursor
		for class, w := range s.Classes() {
			if s.sendsOn(w, node) {
				c := &cursor{Workload: s.PerSender(w), class: class, phase: cmp.Or(w.Phase, draw(seed, phaseDraw, node, class))}
				if w.Rotate {
					c.phase = s.turn(seed, w, class, node)
				}
				c.advance(s.Duration)
				cursors = append(cursors, c)
			}
		}
		for seq := uint64(0); ; seq++ {
			var first *cursor
			for _, c := range cursors {
				if c.at < s.Duration && (first == nil || c.at < first.at) {
					first = c
				}
			}
			if first == nil {
				return
			}
			send := Send{Seq: seq, At: first.at, Class: first.class, Size: first.Size, Push: first.Push}
			if end := first.at + first.Lifetime; first.Lifetime > 0 && end < s.Duration {
				send.AbortAt = end
			}
			if !yield(send) {
				return
			}
			first.advance(s.Duration)
		}
	}
}

// A cursor steps through the send times of one class on one node.
type cursor struct {
	Workload
	class int
	phase float64
	count int
	at    time.Duration
}

// advance solves rate*t + slope*t²/2 = n for the next message's time. The
// conversions forbid fused arithmetic, which rounds differently on some CPUs.
func (c *cursor) advance(duration time.Duration) {
	n := float64(c.count) + c.phase
	c.count++
	if n >= c.messages(duration) {
		c.at = duration
		return
	}
	slope := (c.finalRate() - c.Rate) / duration.Seconds()
	rate := math.Sqrt(max(0, float64(c.Rate*c.Rate)+float64(2*slope*n)))
	c.at = time.Duration(2 * n / (c.Rate + rate) * float64(time.Second))
}

// Senders returns the nodes that send anything, in ascending order.
func (s *Scenario) Senders() []int {
	return s.nodesWhere(func(node int) bool {
		return slices.ContainsFunc(s.Classes(), func(w Workload) bool { return s.sendsOn(w, node) })
	})
}

// RateAt returns the rate of each sender of the main workload at time t of
// production.
func (s *Scenario) RateAt(t time.Duration) float64 {
	return s.PerSender(s.Workload).rateAt(t, s.Duration)
}

// OfferedAt returns the payload bytes a second that all senders together offer
// at time t of production. Every other honest node should receive each byte.
func (s *Scenario) OfferedAt(t time.Duration) float64 {
	var total float64
	for _, w := range s.Classes() {
		total += s.PerSender(w).rateAt(t, s.Duration) * float64(w.Size) * float64(s.senderCount(w))
	}
	return total
}

func (s *Scenario) sendsOn(w Workload, node int) bool {
	if w.Senders == nil {
		return s.Honest(node)
	}
	return slices.Contains(w.Senders, node)
}

func (s *Scenario) senderCount(w Workload) int {
	if w.Senders == nil {
		return len(s.HonestNodes())
	}
	return len(w.Senders)
}

func (w Workload) finalRate() float64 {
	if w.RampTo == 0 {
		return w.Rate
	}
	return w.RampTo
}

func (w Workload) peakRate() float64 { return max(w.Rate, w.RampTo) }

func (w Workload) rateAt(t, duration time.Duration) float64 {
	if t < 0 || t > duration {
		return 0
	}
	return w.Rate + (w.finalRate()-w.Rate)*t.Seconds()/duration.Seconds()
}

// messages returns how many messages one sender produces, before rounding.
func (w Workload) messages(duration time.Duration) float64 {
	return (w.Rate + w.finalRate()) / 2 * duration.Seconds()
}
