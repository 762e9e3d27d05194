package analysis

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/report"
	"github.com/slotcast/slotcast/analysis/internal/search"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

// summaryFormat is the version of summary.json.
const summaryFormat = 1

// ErrNoRuns reports folders in which there is no run to analyse.
var ErrNoRuns = errors.New("no runs found")

// A Run is the result of one scenario with one backend and seed. Its fields
// are those of an entry in summary.json. Where that has null, a field is
// infinite for what never happened, and NaN for what does not apply. A
// whole number, such as the memory of a Virtual run, is zero there.
type Run = measure.Run

// Results are the analysed runs of one or more folders.
type Results struct {
	// Runs are in order of scenario, backend and seed.
	Runs []*Run

	report   report.Report
	searches []search.Result
}

// Analyze reads every run below the given folders.
//
// A run that failed, was interrupted or has damaged journals is analysed as
// far as it goes, and shows in Results.Err. Analyze itself fails only if there
// is no run to read, if a newer slotcast wrote one, or if ctx ends.
func Analyze(ctx context.Context, dirs ...string) (*Results, error) {
	return analyze(ctx, dirs, func(*journal.FoundRun) measure.Observer { return nil })
}

func analyze(ctx context.Context, dirs []string, observer func(*journal.FoundRun) measure.Observer) (*Results, error) {
	found, err := journal.Find(dirs...)
	unreadable := []error{err}
	var runs []*Run
	var searches search.Collector
	for _, f := range found {
		run, err := measure.Analyze(ctx, f, observer(f))
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			unreadable = append(unreadable, err)
		default:
			runs = append(runs, run)
			unreadable = append(unreadable, searches.Add(f.Dir, run))
		}
	}
	err = errors.Join(unreadable...)
	if errors.Is(err, journal.ErrNewer) {
		return nil, printable{err}
	}
	if len(runs) == 0 {
		return nil, printable{errors.Join(fmt.Errorf("%w in %s", ErrNoRuns, strings.Join(dirs, ", ")), err)}
	}

	r := &Results{report: report.New(runs), searches: searches.Results(dirs)}
	for _, found := range r.searches {
		found.Show(r.report.Sweeps)
		r.report.Problems = append(r.report.Problems, found.Problems()...)
	}
	if err != nil {
		r.report.Problems = append(r.report.Problems, strings.Split(err.Error(), "\n")...)
	}
	for _, e := range r.report.Experiments {
		r.Runs = append(r.Runs, e.Runs...)
	}
	return r, nil
}

// Err is nil if every run finished and kept its backend's promises. Otherwise
// it has a line for each that did not.
func (r *Results) Err() error { return errorOf(r.report.Problems) }

func errorOf(problems []string) error {
	var errs []error
	for _, problem := range problems {
		errs = append(errs, errors.New(text.Clean(problem)))
	}
	return errors.Join(errs...)
}

// WriteTable writes the results as plain text. It leaves the reasons for a
// failure to Err.
func (r *Results) WriteTable(w io.Writer) error { return r.report.WriteText(w) }

// Write writes summary.json, the figures, report.html and each resolved
// scenario into dir, replacing those of an earlier analysis.
func (r *Results) Write(dir string) error {
	data, err := json.MarshalIndent(r.Summary(), "", "  ")
	if err != nil {
		return fmt.Errorf("write %s: %w", journal.SummaryFile, err)
	}
	if err := journal.WriteFile(filepath.Join(dir, journal.SummaryFile), append(data, '\n')); err != nil {
		return err
	}
	for _, e := range r.report.Experiments {
		if err := journal.WriteFile(filepath.Join(dir, e.Slug+"."+journal.ScenarioFile), e.Spec.TOML()); err != nil {
			return err
		}
	}
	return r.report.WritePage(dir)
}

// Summary returns a value whose JSON is summary.json.
func (r *Results) Summary() any {
	summary := struct {
		Format   int             `json:"format"`
		Runs     []*Run          `json:"runs"`
		Groups   []*study.Group  `json:"groups"`
		Claims   []claims.Claim  `json:"claims"`
		Searches []search.Result `json:"searches,omitempty"`
		Problems []string        `json:"problems"`
	}{Format: summaryFormat, Runs: r.Runs, Claims: r.report.Claims, Searches: r.searches, Problems: append([]string{}, r.report.Problems...)}
	for _, e := range r.report.Experiments {
		summary.Groups = append(summary.Groups, e.Groups...)
	}
	return summary
}

// printable keeps what an error quotes from a file from steering a terminal.
type printable struct{ error }

func (p printable) Error() string {
	lines := strings.Split(p.error.Error(), "\n")
	for i, line := range lines {
		lines[i] = text.Clean(line)
	}
	return strings.Join(lines, "\n")
}

func (p printable) Unwrap() error { return p.error }
