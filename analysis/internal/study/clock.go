package study

import (
	"slices"
	"strings"
)

// A Clock is the kind of time in which runs took place.
type Clock string

// The clocks, and the word for results that are from both.
const (
	RealTime    Clock = "real time"
	VirtualTime Clock = "virtual time"
	BothClocks  Clock = "virtual and real time"
)

// Word names the clock where "time" is understood.
func (c Clock) Word() string { return strings.TrimSuffix(string(c), " time") }

// Clock returns the kind of time in which the experiment ran.
func (e *Experiment) Clock() Clock {
	if e.Virtual {
		return VirtualTime
	}
	return RealTime
}

// ClockOf returns the kind of time in which one or more experiments ran.
func ClockOf(experiments []*Experiment) Clock {
	if slices.ContainsFunc(experiments, func(e *Experiment) bool { return e.Virtual != experiments[0].Virtual }) {
		return BothClocks
	}
	return experiments[0].Clock()
}
