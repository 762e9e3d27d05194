// Package report presents analysed runs: as plain text, as a web page, and as
// Markdown. All three are made from the same tables.
package report

import (
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// A Report is everything there is to present.
type Report struct {
	Experiments []*study.Experiment
	Sweeps      []*study.Sweep
	Claims      []claims.Claim
	// Problems has what keeps the runs from being a success.
	Problems []string
}

// New arranges runs into experiments and judges the claims.
func New(runs []*measure.Run) Report {
	experiments := study.Arrange(runs)
	return Report{Experiments: experiments, Sweeps: study.Sweeps(experiments), Claims: claims.Judge(experiments), Problems: problems(experiments)}
}

// Outcome says in a sentence whether the runs were a success.
func (r Report) Outcome() string {
	if r.Experiments[0].Mixed {
		return r.success() + " The runs are from different builds, which are never pooled."
	}
	return r.success()
}

func (r Report) success() string {
	disturbed := 0
	for _, e := range r.Experiments {
		for _, run := range e.Runs {
			if run.Status == measure.Disturbed {
				disturbed++
			}
		}
	}
	switch {
	case disturbed > 0 && disturbed == len(r.Problems):
		return "Some runs were disturbed by their host, and count for nothing. No other run failed or broke a guarantee."
	case len(r.Problems) > 0:
		return "Not every run finished with its guarantees intact."
	}
	if slices.ContainsFunc(r.Experiments, memoryUnchecked) {
		return "Every run finished, and every guarantee that was checked held. Bounds on memory are not checked in virtual time."
	}
	return "Every run finished, and every guarantee that its backend gives held."
}

func memoryUnchecked(e *study.Experiment) bool {
	return slices.ContainsFunc(e.Runs, func(r *measure.Run) bool { return slices.Contains(r.Notes, measure.UncheckedMemory) })
}

// Clock returns the kind of time in which the runs took place.
func (r Report) Clock() study.Clock { return study.ClockOf(r.Experiments) }

// A Docket is the claims of one origin.
type Docket struct {
	ID, Title string
	InPaper   bool
	Claims    []claims.Claim
}

// Dockets keeps the paper's claims apart from our own checks.
func (r Report) Dockets() (dockets []Docket) {
	for _, d := range []Docket{{ID: "claims", Title: "The paper's claims", InPaper: true}, {ID: "checks", Title: "Our own checks"}} {
		d.Claims = slices.DeleteFunc(slices.Clone(r.Claims), func(c claims.Claim) bool { return c.InPaper != d.InPaper })
		if len(d.Claims) > 0 {
			d.Title += ", in " + string(r.Clock())
			dockets = append(dockets, d)
		}
	}
	return dockets
}

// dissent returns the further profiles whose verdict is not the defaults'.
func dissent(c claims.Claim) []claims.Profile {
	return slices.DeleteFunc(c.Others(), func(p claims.Profile) bool { return p.Verdict == c.Verdict })
}

// assent returns the rest of them.
func assent(c claims.Claim) []claims.Profile {
	return slices.DeleteFunc(c.Others(), func(p claims.Profile) bool { return p.Verdict != c.Verdict })
}

// A view is what the web page and a part of the results page are made from.
type view struct {
	Report
	Exhibits []exhibit
	// Absent has the numbers of the paper's figures that the runs do not allow.
	Absent         []string
	SweepSections  []sweepSection
	Sections       []section
	NotRun         []string
	Drops, Host    table
	Facts          []fact
	Method         string
	SaturationRule string
}

type section struct {
	*study.Experiment
	PaperSetup string
	Conditions string
	mainTables
	Inquiries []inquiry
	Timelines []timelines
	Details   []table
	Settings  []table
	Notes     []string
	Figures   []*figure.Figure
}

// SlowFirst reports whether the latency of large messages is the section's
// subject, since it has no figure of a fault, an attack or a rising load.
func (s section) SlowFirst() bool {
	return len(s.Timelines) > 0 && len(s.Figures) > 0 && s.Figures[0].Kind == figure.Latency
}

func (r Report) view() view {
	v := view{
		Report: r, NotRun: claims.NotRun(r.Claims), Drops: dropsTable(r.Experiments), Host: hostTable(r.Experiments),
		Facts: rerunFacts(r.Experiments), Method: claims.Method, SaturationRule: measure.SaturationRule,
	}
	v.Exhibits, v.Absent = r.exhibits()
	for _, s := range r.Sweeps {
		sweep := newSweepSection(s)
		sweep.Figures = figure.OfSweep(s)
		for _, e := range s.Experiments() {
			sweep.Sections = append(sweep.Sections, r.section(e))
		}
		v.SweepSections = append(v.SweepSections, sweep)
	}
	for _, e := range r.Experiments {
		if !r.swept(e) {
			v.Sections = append(v.Sections, r.section(e))
		}
	}
	return v
}

func (r Report) section(e *study.Experiment) section {
	s := section{
		Experiment: e, Conditions: conditions(e), Details: detailTables(e),
		Settings: settingsTables(e), Figures: figure.Of(e), Inquiries: inquiries(e), Timelines: timelinesOf(e),
	}
	s.mainTables = mainTablesOf(e)
	s.Notes = notes(e, s.mainTables)
	for _, c := range r.Claims {
		if c.Experiment == e && c.InPaper {
			s.PaperSetup = c.PaperSetup
		}
	}
	return s
}

// figures returns all that the view shows, but for the paper's.
func (v view) figures() (figures []*figure.Figure) {
	sections := slices.Clone(v.Sections)
	for _, s := range v.SweepSections {
		figures, sections = append(figures, s.Figures...), append(sections, s.Sections...)
	}
	for _, s := range sections {
		figures = append(figures, s.Figures...)
		for _, q := range s.Inquiries {
			if q.Figure != nil {
				figures = append(figures, q.Figure)
			}
		}
		for _, t := range s.Timelines {
			figures = append(figures, t.Figures...)
		}
	}
	return figures
}
