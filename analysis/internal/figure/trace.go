package figure

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

const (
	// mostTraces is how many of a backend's slowest messages are drawn.
	mostTraces = 2
	// An uplink is busy above this share of its rate. A wait in a queue shows from
	// shortQueue, which a paced sender stays below.
	busyShare  = 0.5
	shortQueue = 10 * time.Millisecond
	longQueue  = 50 * time.Millisecond
)

// The paints of a trace, in the order in which they cover each other.
var (
	struck        = &paint{"fault", shadeColor, 0, 1}
	busy          = &paint{"uplink over half busy", color.RGBA{0xb3, 0xdc, 0xf5, 0xff}, 0.1, 0.9}
	queued        = &paint{"its queue over 10 ms", color.RGBA{0xf7, 0xd4, 0x86, 0xff}, 0.1, 0.9}
	queuedLong    = &paint{"over 50 ms", color.RGBA{0xe6, 0x9f, 0x00, 0xff}, 0.1, 0.9}
	queuedInbound = &paint{"downlink's queue over 10 ms", color.RGBA{0xcc, 0x79, 0xa7, 0xff}, 0.1, 0.35}
	waiting       = &paint{"", color.Gray{0x88}, 0.46, 0.54}
	lost          = &paint{"lost on the way", color.RGBA{0x00, 0x9e, 0x73, 0xff}, 0.7, 0.9}
	dropped       = &paint{"dropped at a full queue", color.RGBA{0xa8, 0x1c, 0x00, 0xff}, 0.6, 0.9}

	aborted = style{color: color.Black}
	arrived = style{color: color.Black, marker: markers[0]}
	absent  = style{color: dropped.color, marker: markers[2]}
)

// Traces returns a figure for each of the slowest large messages of a backend.
func Traces(e *study.Experiment, g *study.Group) (figures []*Figure) {
	var traces []*measure.Trace
	runs := map[*measure.Trace]*measure.Run{}
	for _, r := range g.Runs {
		for _, t := range r.Slowest {
			traces, runs[t] = append(traces, t), r
		}
	}
	slices.SortStableFunc(traces, measure.Slower)
	for i, t := range traces[:min(len(traces), mostTraces)] {
		f := trace(runs[t], t)
		f.Title = fmt.Sprintf("%s: the %s large message", g.Label(), []string{"slowest", "second slowest"}[i])
		figures = append(figures, f.in(e, fmt.Sprintf("%s-%s-%d", f.Kind, journal.FileName(string(g.Backend)), i+1)))
	}
	return figures
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func trace(r *measure.Run, t *measure.Trace) *Figure {
	end := milliseconds(t.End)
	p := panel{
		x:      axis{label: "time since it was due (ms)", top: 1.03 * end},
		paints: []*paint{struck, busy, queued, queuedLong, queuedInbound, waiting, lost, dropped},
	}
	if t.Limit.Finite() && float64(t.Limit) < p.x.top {
		p.lines = append(p.lines, upright(limitLabel, limitLine, float64(t.Limit), 0))
	}
	if float64(t.Abort) < p.x.top {
		p.lines = append(p.lines, upright("aborted", aborted, float64(t.Abort), 0))
	}
	// The sender's arrival is NaN, which sorts first.
	nodes, places := r.Spec.HonestNodes(), measure.PlacesOf(r.Spec)
	slices.SortStableFunc(nodes, func(a, b int) int { return cmp.Compare(t.Arrivals[a], t.Arrivals[b]) })
	for i, node := range nodes {
		row := linkRow(r, t, node)
		row.label, row.notable = nodeLabel(fmt.Sprint("node ", node), places[node]), i%10 == 0 && i < len(nodes)-5 || i == len(nodes)-1
		switch arrival := float64(t.Arrivals[node]); {
		case node == t.Sender:
			row.label = nodeLabel(fmt.Sprint("SENDER ", node), places[node])
		case math.IsInf(arrival, 0):
			row.add(waiting, 0, p.x.top)
			row.marks = []mark{{label: "never arrived", style: absent, x: arrival}}
		default:
			row.add(waiting, 0, arrival)
			row.marks = []mark{{label: "arrived", style: arrived, x: arrival}}
		}
		p.rows = append(p.rows, row)
	}
	f := &Figure{
		Kind: "timeline", panels: []panel{p},
		Caption: fmt.Sprintf("Message %d of node %d, with %s, due at %s with seed %d. The receivers are in the order in which they had it. ",
			t.Seq, t.Sender, text.Bytes.Format(float64(t.Size)), text.Seconds.Format(t.Due), r.Seed),
	}
	if t.Links == nil {
		f.Caption += "This run has no record of the links' queues."
	} else {
		f.Caption += "The colours show what each node's own link did meanwhile, with all its traffic and not only this message."
	}
	return f
}

// linkRow paints what happened to a node's link during a trace.
func linkRow(r *measure.Run, t *measure.Trace, node int) (row row) {
	for _, w := range r.Spec.Windows(r.Seed) {
		from, to := milliseconds(w.At)-1000*t.Due, milliseconds(w.End())-1000*t.Due
		if slices.Contains(w.Nodes, node) && to > 0 && from < milliseconds(t.End) {
			row.add(struck, max(from, 0), to)
		}
	}
	if t.Links == nil {
		return row
	}
	capacity := float64(r.Spec.Access(node).Bandwidth) / 8 * t.Step.Seconds()
	for i, step := range t.Links[node] {
		show := func(when bool, p *paint) {
			if when {
				row.add(p, milliseconds(time.Duration(i)*t.Step), milliseconds(time.Duration(i+1)*t.Step))
			}
		}
		show(capacity > 0 && step.SentBytes > busyShare*capacity, busy)
		show(step.Queue > shortQueue, queued)
		show(step.Queue > longQueue, queuedLong)
		show(step.DownlinkQueue > shortQueue, queuedInbound)
		show(step.Lost > 0, lost)
		show(step.Congested > 0, dropped)
	}
	return row
}
