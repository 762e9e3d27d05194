package figure

import (
	"fmt"
	"math"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

const (
	megabyte      = 1e6
	residentLabel = "resident memory (MB)"
	cpuLabel      = "CPU (% of a core)"
)

func victims(e *study.Experiment) *Figure {
	if len(e.Spec.Attackers) == 0 || e.Virtual {
		return nil
	}
	t := newTimeline(e)
	bounded, unbounded := study.Victims(e.Spec)
	production := e.Spec.Duration.Seconds()
	over := axis{label: timeLabel, top: production}
	rss := panel{x: over, y: axis{label: residentLabel}}
	heap := panel{x: over, y: axis{label: "live heap (MB)"}}
	cpu := panel{x: over, y: axis{label: cpuLabel}}
	add := func(g *study.Group, kind string, s style, n measure.Node) {
		of := func(points measure.Series) line {
			return line{series: string(g.Backend) + kind, label: g.Label() + kind, style: s, points: points}
		}
		rss.lines = append(rss.lines, of(megabytes(n.RSS, production)))
		heap.lines = append(heap.lines, of(megabytes(n.Heap, production)))
		cpu.lines = append(cpu.lines, of(percentOfCore(n.CPU, production)))
	}
	var bound float64
	var contrasts int
	for g, r := range t.runs {
		if !r.Traits.Promises.Bounded {
			add(g, "", styleOf(g), r.PerNode[e.Spec.Victims()[0]])
			continue
		}
		if bounded >= 0 {
			add(g, ", bounded", styleOf(g), r.PerNode[bounded])
			bound = float64(r.PerNode[bounded].MemoryBoundBytes)
		}
		if unbounded >= 0 {
			s := contrast
			s.dashes = dashes[1+contrasts%(len(dashes)-1)]
			contrasts++
			add(g, ", unbounded", s, r.PerNode[unbounded])
		}
	}
	caption := fmt.Sprintf("One victim of each kind while messages are produced, with seed %d. The live heap is measured only when garbage is collected, and so moves in steps.", t.seed)
	if bound > 0 {
		heap.finding = "computed bound of the bounded victim: " + text.Bytes.Format(bound)
		var top float64
		for _, l := range heap.lines {
			top = max(top, l.points.Peak(production))
		}
		if bound/megabyte < 3*top { // Any higher and it would flatten the rest.
			heap.lines = append(heap.lines, line{label: "computed bound", style: guide, points: measure.Series{{Y: bound / megabyte}, {X: production, Y: bound / megabyte}}})
		}
	}
	return &Figure{Kind: Victims, Title: "Memory and CPU under attack", Caption: caption, panels: []panel{rss, heap, cpu}}
}

func megabytes(bytes measure.Series, until float64) measure.Series {
	if len(bytes) == 0 {
		return nil
	}
	scaled := measure.Series{{Y: bytes.At(0) / megabyte}}
	for _, p := range bytes {
		if p.X > 0 && p.X <= until {
			scaled = append(scaled, measure.Point{X: p.X, Y: p.Y / megabyte})
		}
	}
	return scaled
}

// percentOfCore averages over at least a second, since a kernel may count CPU
// time in hundredths of one.
func percentOfCore(used measure.Series, until float64) measure.Series {
	const mostPoints = 60
	step := math.Ceil(until / mostPoints)
	var use measure.Series
	for to := step; to <= min(until, used.End()); to += step {
		use = append(use, measure.Point{X: to - step/2, Y: 100 * used.Slope(to-step, to)})
	}
	return use
}
