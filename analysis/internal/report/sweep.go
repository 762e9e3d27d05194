package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// A sweepSection presents all points of a sweep together.
type sweepSection struct {
	*study.Sweep
	Title string
	// Setup and Conditions are those of the first point.
	Setup, Conditions string
	mainTables
	Notes []string
	// Figures and Sections, one for each point, are only for the web page.
	Figures  []*figure.Figure
	Sections []section
}

func newSweepSection(s *study.Sweep) sweepSection {
	first := s.Points[0]
	h := headline{experiments: s.Experiments(), brief: true}
	section := sweepSection{
		Sweep: s, Title: s.Of + " by " + s.Key,
		mainTables: mainTables{
			Chain: sweepTable(s, h.chain), Results: sweepTable(s, h.results), Followers: sweepTable(s, h.followers), Costs: sweepTable(s, h.costs),
		},
		Setup: fmt.Sprintf("At %s = %s: %s", s.Key, first.Value, first.Setup()), Conditions: conditions(first.Experiment),
	}
	section.Notes = append(legend(section.mainTables), sweepNotes(s)...)
	if s.Search != nil {
		section.Notes = append(section.Notes, s.Search.Findings...)
	}
	return section
}

// swept reports whether a sweep presents the experiment.
func (r Report) swept(e *study.Experiment) bool {
	return slices.ContainsFunc(r.Sweeps, func(s *study.Sweep) bool { return slices.Contains(s.Experiments(), e) })
}

func sweepTable(s *study.Sweep, of func(*study.Experiment) table) (t table) {
	for _, p := range s.Points {
		if next := of(p.Experiment); next.Rows != nil {
			t = t.above(next.with(0, s.Key[strings.LastIndex(s.Key, ".")+1:], p.Value))
		}
	}
	return t
}

// sweepNotes says each thing once, with the values at which it holds.
func sweepNotes(s *study.Sweep) []string {
	var said, lines []string
	values := map[string][]string{}
	for _, p := range s.Points {
		for _, note := range slices.Concat(repeatsNote(p.Experiment), remarks(p.Experiment)) {
			values[note] = append(values[note], p.Value)
			if len(values[note]) == 1 {
				said = append(said, note)
			}
		}
	}
	if s.OfTrials() {
		lines = append(lines, "Each point is a trial of a search, in which deliveries that never come are a finding and break no guarantee.")
	}
	if s.Joined {
		lines = append(lines, "The points come from several commands, so they may differ in more than "+s.Key+".")
	}
	if s.Saturated() {
		lines = append(lines, study.SaturatedMark+" The host was saturated, so these numbers describe it as much as the backend.")
	}
	for _, note := range said {
		if len(values[note]) < len(s.Points) {
			note = "At " + text.List(values[note]) + ": " + note
		}
		lines = append(lines, note)
	}
	return lines
}
