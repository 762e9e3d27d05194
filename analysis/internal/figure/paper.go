package figure

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A side is a backend that the paper's figures show, which is the same in all.
type side struct {
	label string
	style style
}

var (
	ourSide     = side{"icp2p", style{color: colors[0], marker: markers[0]}}
	gossipSides = map[scenario.Backend]side{
		claims.DefaultProfile: {"GossipSub, defaults", style{color: colors[1], marker: markers[1]}},
		claims.AuthorsProfile: {"GossipSub, authors' profile", style{color: colors[4], dashes: dashes[3], marker: markers[2]}},
	}
)

const endOfLine = "A line ends with its run, which goes on after the last message only while some are missing."

// A PaperForm draws one of the paper's figures from the first class of messages
// of its experiment. It returns nil if none of its sides was measured.
type PaperForm func(*study.Experiment) *Figure

// ForPaper draws a figure to stand in a column of a paper: without a title, and
// with the given lines at its foot.
func (form PaperForm) ForPaper(e *study.Experiment, name string, foot ...string) *Figure {
	sides := *e.Classes[0]
	sides.Groups = slices.DeleteFunc(slices.Clone(sides.Groups), func(g *study.Group) bool {
		_, gossips := gossipSides[g.Backend]
		return !gossips && g.Backend != claims.PapersDesign(e)
	})
	measured := withMessages(&sides)
	if measured == nil {
		return nil
	}
	f := form(measured)
	if f != nil {
		f.Name, f.clock, f.saturated, f.foot, f.inColumn = name, e.Clock(), measured.Saturated(), foot, true
		f.Caption += turnsNote
	}
	return f
}

func sideLine(g *study.Group, points measure.Series) line {
	s, gossips := gossipSides[g.Backend]
	if !gossips {
		s = ourSide
	}
	return line{series: string(g.Backend), label: s.label + g.Caveats(), style: s.style, points: points}
}

// PaperLatency is the form of Figure 5.
func PaperLatency(e *study.Experiment) *Figure {
	p, measured := distributions(e, sideLine, 0)
	if !measured {
		return nil
	}
	return &Figure{panels: []panel{p}, Caption: "The share of deliveries that took at most this long."}
}

// PaperMissing is the form of Figure 6.
func PaperMissing(e *study.Experiment) *Figure {
	t := newTimeline(e)
	p := panel{x: axis{label: timeLabel}, y: axis{label: missingLabel}}
	for g, r := range t.runs {
		p.lines = append(p.lines, sideLine(g, missingAt(r, e.Spec.HonestNodes())))
	}
	return &Figure{
		panels: []panel{p}, shades: spanning(t.shades()), shadeLabel: "links fail at random",
		Caption: fmt.Sprintf("The messages that a node should have and lacks, averaged over all nodes, with seed %d. %s", t.seed, endOfLine),
	}
}

// spanning returns one shade from the first fault to the end of the last.
func spanning(shades []shade) []shade {
	if len(shades) == 0 {
		return nil
	}
	all := shades[0]
	for _, s := range shades {
		all = shade{min(all.from, s.from), max(all.to, s.to)}
	}
	return []shade{all}
}

// PaperCatchUp is the form of Figure 7, with a panel for icp2p and one for GossipSub.
func PaperCatchUp(e *study.Experiment) *Figure {
	struck, _ := struckNodes(e.Spec)
	if len(struck) == 0 {
		return nil
	}
	t := newTimeline(e)
	ours, theirs := panel{title: "(a) icp2p"}, panel{title: "(b) GossipSub"}
	for g, r := range t.runs {
		p := &theirs
		if g.Backend == claims.PapersDesign(e) {
			p = &ours
		}
		p.lines = append(p.lines, sideLine(g, missingAt(r, struck)))
	}
	panels := slices.DeleteFunc([]panel{ours, theirs}, func(p panel) bool { return p.lines == nil })
	shareMissingAxes(panels)
	return &Figure{
		panels: panels, shades: t.shades(), shadeLabel: "the nodes are down",
		Caption: fmt.Sprintf("The messages that a crashed node should have and lacks, averaged over %s, with seed %d. %s", text.Nodes(struck), t.seed, endOfLine),
	}
}

// PaperVictims is the form of Figure 8, in which GossipSub has no part.
func PaperVictims(e *study.Experiment) *Figure {
	g := e.Group(claims.PapersDesign(e))
	bounded, unbounded := study.Victims(e.Spec)
	if g == nil || e.Virtual || bounded < 0 || unbounded < 0 {
		return nil
	}
	run, production := g.Runs[0], e.Spec.Duration.Seconds()
	over := axis{label: timeLabel, top: production}
	memory, cpu := panel{title: "(a) memory", x: over, y: axis{label: residentLabel}}, panel{title: "(b) CPU", x: over, y: axis{label: cpuLabel}}
	add := func(node int, l line) {
		l.label += g.Caveats()
		l.points = megabytes(run.PerNode[node].RSS, production)
		memory.lines = append(memory.lines, l)
		l.points = percentOfCore(run.PerNode[node].CPU, production)
		cpu.lines = append(cpu.lines, l)
	}
	add(bounded, line{series: "bounded", label: fmt.Sprintf("victim with %d slots", e.Spec.Limits().Slots), style: ourSide.style})
	add(unbounded, line{series: "unbounded", label: "victim without a bound", style: contrast})
	return &Figure{
		panels:  []panel{memory, cpu},
		Caption: fmt.Sprintf("The resident memory and the CPU use of the two victims during the attack, with seed %d. Both run icp2p.", run.Seed),
	}
}
