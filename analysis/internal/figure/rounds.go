package figure

import (
	"fmt"
	"image/color"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// height shows the chain's growth with one seed, through the faults.
func height(e *study.Experiment) *Figure {
	if e.Spec.Rounds == nil {
		return nil
	}
	t := newTimeline(e)
	p := panel{x: axis{label: timeLabel, top: e.Spec.Duration.Seconds()}, y: axis{label: "committed rounds"}}
	for g, r := range t.runs {
		p.lines = append(p.lines, lineOf(g, thinned(r.Rounds.Height)))
	}
	return &Figure{
		Kind: Height, Title: "The chain's height over time", panels: []panel{p}, shades: t.shades(),
		Caption: fmt.Sprintf("A round counts from when the median node committed it, with seed %d. A level line is a chain that stands still.", t.seed),
	}
}

// thinned leaves out the points of a rising series that a reader could not tell apart.
func thinned(s measure.Series) (kept measure.Series) {
	const steps = 1000
	for i, p := range s {
		if i == 0 || i == len(s)-1 || s[i+1].X-kept[len(kept)-1].X > s.End()/steps {
			kept = append(kept, p)
		}
	}
	return kept
}

// roundTime has a bar for each backend, divided into what its rounds waited for.
func roundTime(e *study.Experiment) *Figure {
	if e.Spec.Rounds == nil {
		return nil
	}
	const bottom, top = 0.1, 0.9
	p := panel{x: axis{label: "mean time for each committed round (ms)"}, rowsOf: "backend"}
	shares := e.RoundShares()
	for i, share := range shares {
		paint := &paint{share.Name, []color.Color{colors[2], colors[6]}[i%2], bottom, top}
		if i == 0 {
			paint.color = colors[7]
		} else if i == len(shares)-1 {
			paint.color = colors[5]
		}
		p.paints = append(p.paints, paint)
	}
	for _, g := range e.Groups {
		r, end := row{series: string(g.Backend), label: g.Label()}, 0.0
		for i, share := range shares {
			if took := study.Mean(g, share.Of).Mean; took.Finite() && took > 0 {
				r.add(p.paints[i], end, end+float64(took))
				end += float64(took)
			}
		}
		p.rows, p.x.top = append(p.rows, r), max(p.x.top, 1.03*end)
	}
	if !slices.ContainsFunc(p.rows, func(r row) bool { return r.spans != nil }) {
		return nil
	}
	return &Figure{
		Kind: "round", Title: "Where a round's time went", panels: []panel{p},
		Caption: "The block's part runs from the commit before until a quorum has the block, and each vote's until a quorum has a quorum of it. " +
			"The timeouts' part is the rounds that failed or stood still, shared among those that committed.",
	}
}
