package report

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A resultsPage is the parts that have been run, arranged by scenario.
type resultsPage struct {
	Exhibits []exhibit
	// Lead has the best ruling on each claim, and Contested the rulings of other
	// parts that contradict those.
	Lead []ruling
	// Checks has the same for our own checks.
	Checks    []ruling
	Contested []contest
	Parts     []loadedPart
	Scenarios []chapter
}

// A loadedPart has a nil Data if it has not been run.
type loadedPart struct {
	source
	Data *part
}

type contest struct {
	ruling
	Where string
}

// A chapter is one scenario, with a passage from each part that has it.
type chapter struct {
	excerpt
	Passages []passage
}

// A passage is an excerpt with the claims that rest on it.
type passage struct {
	excerpt
	Rulings []ruling
	// Linked has the figures that would only repeat an earlier passage's, or one
	// of the paper's.
	Linked []picture
}

func loadResults(docs string) (resultsPage, error) {
	var page resultsPage
	for _, s := range sources {
		p, err := s.read(docs)
		if err != nil {
			return page, err
		}
		page.Parts = append(page.Parts, loadedPart{s, p})
		if p == nil {
			continue
		}
		page.Exhibits = append(page.Exhibits, p.Exhibits...)
		for _, e := range p.Scenarios {
			page.add(passage{excerpt: e, Rulings: slices.DeleteFunc(slices.Clone(p.Rulings), func(r ruling) bool { return r.Slug != e.Slug })})
		}
	}
	slices.SortStableFunc(page.Scenarios, func(a, b chapter) int { return study.CompareNames(a.Slug, b.Slug) })
	for _, id := range claims.IDs() {
		page.lead(id)
	}
	return page, nil
}

// add puts a passage into its chapter, without what that has said already.
func (page *resultsPage) add(next passage) {
	i := slices.IndexFunc(page.Scenarios, func(c chapter) bool { return c.Slug == next.Slug })
	if i < 0 {
		page.Scenarios = append(page.Scenarios, chapter{next.excerpt, []passage{next}})
		return
	}
	c := &page.Scenarios[i]
	next.Notes = slices.DeleteFunc(next.Notes, func(note string) bool { return slices.Contains(c.Notes, note) })
	next.Rulings = slices.DeleteFunc(next.Rulings, func(r ruling) bool { return slices.ContainsFunc(c.Passages[0].Rulings, r.repeats) })
	next.Figures, next.Linked = nil, next.Figures
	c.Passages = append(c.Passages, next)
}

// lead chooses the ruling on a claim: that of the first part which could test
// it, or else of the first which measured something.
func (page *resultsPage) lead(id string) {
	var candidates []contest
	for _, p := range page.Parts {
		if p.Data == nil {
			continue
		}
		for _, r := range p.Data.Rulings {
			if r.ID == id {
				candidates = append(candidates, contest{r, p.Title})
			}
		}
	}
	if len(candidates) == 0 {
		return
	}
	best := slices.IndexFunc(candidates, contest.tested)
	if best < 0 {
		best = max(0, slices.IndexFunc(candidates, func(c contest) bool { return c.Measured != unmeasured }))
	}
	if r := candidates[best].ruling; r.Own {
		page.Checks = append(page.Checks, r)
	} else {
		page.Lead = append(page.Lead, r)
	}
	for _, c := range candidates {
		if c.contradicts(candidates[best].ruling) {
			page.Contested = append(page.Contested, c)
		}
	}
}

// Extent says at which scale the part ran, and how often.
func (p loadedPart) Extent() string {
	runs := "One run of each backend"
	if p.Data.Seeds > 1 {
		runs = fmt.Sprintf("Means of %d seeds with 95%% confidence intervals, unless a table says otherwise", p.Data.Seeds)
	}
	var scales []string
	for _, s := range p.Data.Scales {
		scales = append(scales, string(s))
	}
	if len(scales) > 0 {
		runs += ", at the scale " + text.List(scales)
	}
	if slices.Contains(p.Data.Scales, scenario.Virtual) {
		runs += fmt.Sprintf(": the paper's groups, rates and faults, with large sizes and link rates divided by %d and steady stretches shortened", scenario.VirtualShrink)
	}
	return runs + "."
}

// Drops returns those of the first part that has been run.
func (page resultsPage) Drops() table {
	for _, p := range page.Parts {
		if p.Data != nil {
			return p.Data.Drops
		}
	}
	return table{}
}
