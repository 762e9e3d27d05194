package figure

import (
	"fmt"
	"image/color"
	"math"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// mostSenders is how many rows a reader takes in at a glance.
const mostSenders = 24

var (
	limitMark = style{color: color.Black, marker: marker{corners: 2}}
	leader    = &paint{color: color.Gray{0xdd}, bottom: 0.45, top: 0.55}
)

// Senders returns a figure of the p99 of each sender of a class, or nil if the
// class has only one.
func Senders(e *study.Experiment, class int) *Figure {
	only, places := e.Classes[class], measure.PlacesOf(e.Spec)
	parts := only.Parts(measure.BySender)
	if len(parts) < 2 {
		return nil
	}
	f := &Figure{
		Kind: "senders", Title: "Latency by sender: " + e.ClassLabel(class),
		Caption: "The time within which 99% of the deliveries of each sender's messages arrived, the slowest sender first. " +
			"For a sender of a few messages, that is its slowest delivery. A mark on the right edge means never.",
	}
	if len(parts) > mostSenders {
		f.Caption += fmt.Sprintf(" These are the slowest %d of %d.", mostSenders, len(parts))
	}
	p := panel{x: axis{label: "p99"}, paints: []*paint{leader}}
	low, high := math.Inf(1), 0.0
	for _, part := range parts[:min(len(parts), mostSenders)] {
		r := row{label: nodeLabel(part.Name, places[part.Nodes[0]])}
		for i, g := range only.Groups {
			if p99 := float64(part.ByGroup[i].P99.Mean); !math.IsNaN(p99) {
				r.marks = append(r.marks, mark{string(g.Backend), g.Label(), styleOf(g), max(p99, shortest)})
			}
		}
		if part.Limit.Finite() {
			r.marks = append(r.marks, mark{label: limitLabel, style: limitMark, x: max(float64(part.Limit), shortest)})
		}
		for _, m := range r.marks {
			if !math.IsInf(m.x, 0) {
				low, high = min(low, m.x), max(high, m.x)
			}
		}
		p.rows = append(p.rows, r)
	}
	if high == 0 {
		return nil
	}
	p.x.fitLatency(low, high)
	p.x.top = 1.25 * high
	for i := range p.rows {
		p.rows[i].add(leader, 0.8*low, p.x.top)
		if !p.x.log {
			p.rows[i].spans[0].from = 0
		}
	}
	f.panels = []panel{p}
	return f.in(e, fmt.Sprintf("%s-%d", f.Kind, class))
}
