package claims

import (
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A gauge is one value by which a short table sums up a claim.
type gauge struct {
	name string
	read func(*study.Group) string
}

// brief sums up what was measured in a line: icp2p's values against those of
// the two profiles that give a verdict, or against its own in the baseline.
func (r rule) brief(e, baseline *study.Experiment) string {
	complete := func(g *study.Group) bool { return g != nil && g.Complete }
	ours := e.Group(papersDesign(e))
	if !complete(ours) {
		return ""
	}
	var others []*study.Group
	var whose string
	switch defaults, authors := e.Group(scenario.GossipSub), e.Group(scenario.GossipSubAuthors); {
	case r.alone:
	case r.baseline != "":
		if calm := baseline.Group(papersDesign(e)); complete(calm) {
			others, whose = append(others, calm), " without attackers"
		}
	case complete(defaults) && complete(authors):
		others = append(others, defaults, authors)
	case complete(defaults):
		others, whose = append(others, defaults), " with "+string(defaults.Backend)
	case complete(authors):
		others, whose = append(others, authors), " with "+string(authors.Backend)
	}
	if r.gaugesFor != nil {
		r.gauges = r.gaugesFor(e.Spec)
	}
	var parts []string
	for _, gauge := range r.gauges {
		if gauge.read(ours) == "" {
			continue
		}
		part := gauge.name + " " + gauge.marked(ours)
		if len(others) > 0 {
			var values []string
			for _, g := range others {
				values = append(values, gauge.marked(g))
			}
			part += " against " + text.List(values)
		}
		parts = append(parts, part)
	}
	if len(parts) == 0 {
		return ""
	}
	return strings.Join(parts, "; ") + whose
}

func (g gauge) marked(group *study.Group) string {
	if group.HostSaturated {
		return g.read(group) + study.SaturatedMark
	}
	return g.read(group)
}
