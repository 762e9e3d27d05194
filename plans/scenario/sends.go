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
	// Seq counts the sender's messages of all classes from 0.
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
	Relay bool
	// Rank is the index of its priority in Scenario.Priorities.
	Rank int
}

// Sends returns node's scheduled messages in order of time. The seed shifts each node by
// a part of its period, so that the group does not send in step.
func (s *Scenario) Sends(seed uint64, node int) iter.Seq[Send] {
	return func(yield func(Send) bool) {
		cursors := s.cursors(seed, node)
		for seq := range s.MostScheduled() {
			var first *cursor
			for _, c := range cursors {
				if c.at < s.Duration && (first == nil || c.at < first.at) {
					first = c
				}
			}
			if first == nil {
				return
			}
			send := Send{Seq: seq, At: first.at, Class: first.class, Size: first.size(), Push: first.Push, Relay: first.Relay, Rank: first.rank}
			if end := first.at + first.Lifetime; first.Lifetime > 0 && end < s.Duration {
				send.AbortAt = end
			}
			if !yield(send) {
				return
			}
			first.advance(first.stride, s.Duration)
		}
	}
}

// A cursor steps through one node's messages of one class. They are every
// stride-th of a stream, which senders that take turns share.
type cursor struct {
	Workload
	seed          uint64
	class, stream int
	stride, rank  int

	// index is the present message's place in the stream, and position the number
	// of messages that the stream's rate would have given by its time.
	index    int
	position float64
	phase    float64
	at       time.Duration
}

func (s *Scenario) cursors(seed uint64, node int) []*cursor {
	var cursors []*cursor
	for class, w := range s.Classes() {
		senders := s.SendersOf(w)
		place := slices.Index(senders, node)
		if place < 0 || w.Closed {
			continue
		}
		c := &cursor{Workload: w, seed: seed, class: class, stream: node, stride: 1, index: -1, phase: draw(seed, phaseDraw, node, class)}
		c.rank = slices.Index(s.Priorities(), w.Priority)
		turn := 0
		if w.Rotate {
			first := 0
			if w.First != nil {
				first = slices.Index(senders, *w.First)
			} else if w.Phase == 0 {
				first = int(draw(seed, leaderDraw, 0, class) * float64(len(senders)))
			}
			turn = (place - first + len(senders)) % len(senders)
			c.stream, c.stride, c.phase = 0, len(senders), draw(seed, turnDraw, 0, class)
		}
		c.phase = cmp.Or(w.Phase, c.phase)
		c.advance(turn+1, s.Duration)
		cursors = append(cursors, c)
	}
	return cursors
}

// advance moves on by some messages of the stream, and solves
// rate*t + slope*t²/2 = position for the time. The conversions forbid fused
// arithmetic, which rounds differently on some CPUs.
func (c *cursor) advance(messages int, duration time.Duration) {
	if c.Arrivals == Poisson {
		for range messages {
			c.index++
			// Rounded, since the last bit of a logarithm depends on the CPU too.
			const steps = 1 << 16
			c.position += math.Round(-math.Log(1-c.draw(gapDraw))*steps) / steps
		}
	} else {
		c.index += messages
		c.position = float64(c.index) + c.phase
	}
	if c.position >= c.messages(duration) {
		c.at = duration
		return
	}
	slope := (c.finalRate() - c.Rate) / duration.Seconds()
	rate := math.Sqrt(max(0, float64(c.Rate*c.Rate)+float64(2*slope*c.position)))
	c.at = time.Duration(2 * c.position / (c.Rate + rate) * float64(time.Second))
}

func (c *cursor) size() int {
	if c.SizeTo == 0 {
		return c.Size
	}
	return c.Size + int(c.draw(sizeDraw)*float64(c.SizeTo-c.Size+1))
}

// draw returns the present message's random number for a purpose.
func (c *cursor) draw(purpose int) float64 {
	return draw(c.seed, purpose, c.stream*maxClasses+c.class, c.index)
}
