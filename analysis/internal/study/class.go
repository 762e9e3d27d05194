package study

import (
	"math"

	"github.com/slotcast/slotcast/analysis/internal/measure"
)

// ClassName tells the workload, which is class 0, from the side workload.
func (e *Experiment) ClassName(class int) string {
	classes := e.Spec.Classes()
	name := size(classes[class].Size)
	if class > 0 && name == size(classes[0].Size) {
		name += ", side"
	}
	return name
}

// A Class is a group's deliveries of one class of messages.
type Class struct {
	DeliveryRatio, P50, P99 Estimate
	// Missing is summed over the runs.
	Missing int64
}

// Class estimates the deliveries of one class. They are unknown if the scenario
// lacks that class.
func (g *Group) Class(class int) Class {
	of := func(value func(measure.Tally) measure.Number) Estimate {
		return Mean(g, func(r *measure.Run) measure.Number {
			if class >= len(r.Classes) {
				return measure.Number(math.NaN())
			}
			return value(r.Classes[class])
		})
	}
	c := Class{
		DeliveryRatio: of(func(t measure.Tally) measure.Number { return measure.Number(t.Delivered) / measure.Number(t.Owed) }),
		P50:           of(func(t measure.Tally) measure.Number { return t.Latency.P50 }),
		P99:           of(func(t measure.Tally) measure.Number { return t.Latency.P99 }),
	}
	for _, r := range g.Runs {
		if class < len(r.Classes) {
			c.Missing += r.Classes[class].Owed - r.Classes[class].Delivered
		}
	}
	return c
}
