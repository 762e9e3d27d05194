package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	// partsDir holds a file for each part, beside the results page.
	partsDir = "results"
	// partFormat is the version of those files.
	partFormat = 1
)

// A source is one of the folders that the results page draws on. Each takes
// many minutes to make and none is committed, so what the page needs of it is.
type source struct {
	// Name is that of the part's file, of its figures' folder and, after
	// "figures-", of its target in the Makefile.
	Name  string
	Title string
	clock study.Clock
	// scale is empty if any will do.
	scale scenario.Scale
}

// The sources, in the order in which the table of verdicts prefers them.
var (
	paperSource = source{Name: "paper", Title: "In the runs for the paper's figures", scale: scenario.Figures}
	sources     = []source{
		paperSource,
		{Name: "virtual", Title: "In virtual time", clock: study.VirtualTime},
		{Name: "real-time", Title: "In real time", clock: study.RealTime},
	}
)

// A part is what the results page shows of one folder, already in words.
type part struct {
	Format    int              `json:"format"`
	Scales    []scenario.Scale `json:"scales"`
	Seeds     int              `json:"seeds"`
	Outcome   string           `json:"outcome"`
	Problems  []string         `json:"problems,omitempty"`
	Exhibits  []exhibit        `json:"paper_figures,omitempty"`
	Rulings   []ruling         `json:"claims"`
	Scenarios []excerpt        `json:"scenarios"`
	Drops     table            `json:"drops"`
	Facts     []fact           `json:"facts"`
}

// An excerpt is one experiment of a part.
type excerpt struct {
	Slug        string `json:"slug"`
	Description string `json:"description"`
	Setup       string `json:"setup"`
	PaperSetup  string `json:"paper_setup,omitempty"`
	mainTables
	Notes   []string  `json:"notes,omitempty"`
	Figures []picture `json:"figures,omitempty"`
}

// A picture is a figure that was written below the results page.
type picture struct {
	Title string `json:"title"`
	Path  string `json:"path"`
}

// WritePart replaces one part of the results page in the folder docs, with its
// figures, and assembles the page anew.
func (r Report) WritePart(docs, name string) error {
	i := slices.IndexFunc(sources, func(s source) bool { return s.Name == name })
	if i < 0 {
		var names []string
		for _, s := range sources {
			names = append(names, s.Name)
		}
		return fmt.Errorf("unknown part %q: choose from %s", name, strings.Join(names, ", "))
	}
	if err := sources[i].check(r.Experiments); err != nil {
		return err
	}
	// A part that cannot be read would leave this one newer than the page.
	for _, other := range sources {
		if _, err := other.read(docs); err != nil && other.Name != name {
			return err
		}
	}
	p, err := r.view().part(docs, sources[i])
	if err != nil {
		return err
	}
	data, err := json.MarshalIndent(p, "", "\t")
	if err != nil {
		return err
	}
	if err := journal.WriteFile(sources[i].file(docs), append(data, '\n')); err != nil {
		return err
	}
	return WriteResults(docs)
}

// check keeps a folder from being shown under the wrong heading.
func (s source) check(experiments []*study.Experiment) error {
	for _, e := range experiments {
		switch {
		case e.Spec.Sweep != nil:
			return fmt.Errorf("%s is a point of a sweep, which the results page does not show", e.Slug)
		case s.clock != "" && e.Clock() != s.clock:
			return fmt.Errorf("%s ran in %s, but the part %s is for %s", e.Slug, e.Clock(), s.Name, s.clock)
		case s.scale != "" && e.Spec.Scale != s.scale:
			return fmt.Errorf("%s did not run at the scale %s, which the part %s is for", e.Slug, s.scale, s.Name)
		}
	}
	return nil
}

func (s source) file(docs string) string { return filepath.Join(docs, partsDir, s.Name+".json") }

// read returns nil for a part that has not been run.
func (s source) read(docs string) (*part, error) {
	data, err := os.ReadFile(s.file(docs))
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var p part
	err = json.Unmarshal(data, &p)
	switch {
	case p.Format != partFormat && (err == nil || p.Format != 0):
		err = fmt.Errorf("it has format %d, and not %d", p.Format, partFormat)
	case err == nil && slices.ContainsFunc(p.Rulings, func(r ruling) bool { return len(r.Sides) == 0 }):
		err = errors.New("a claim has no verdict")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; restore it, or run `make figures-%s`", s.file(docs), err, s.Name)
	}
	return &p, nil
}

// part writes the figures that the page shows, and returns the rest.
func (v view) part(docs string, from source) (part, error) {
	p := part{Format: partFormat, Outcome: v.Outcome(), Problems: v.Problems, Rulings: rulingsOf(v.Claims), Drops: v.Drops.byFirstColumns(), Facts: v.Facts}
	if from == paperSource {
		p.Exhibits = v.Exhibits
		if err := v.publishExhibits(filepath.Join(docs, journal.FiguresDir, from.Name)); err != nil {
			return p, err
		}
	}
	for _, s := range v.Sections {
		p.Seeds = max(p.Seeds, mostSeeds(s.Experiment))
	}
	for _, s := range v.Sections {
		if s.Spec.Scale != "" && !slices.Contains(p.Scales, s.Spec.Scale) {
			p.Scales = append(p.Scales, s.Spec.Scale)
		}
		e := excerpt{
			Slug: s.Slug, Description: s.Spec.Description, Setup: s.Setup(), PaperSetup: s.PaperSetup,
			mainTables: s.mainTables, Notes: remarks(s.Experiment),
		}
		if s.hasFew() {
			e.Notes = append(e.Notes, fewNote)
		}
		if !evenRepeats(s.Experiment) {
			e.Notes = append(repeatsNote(s.Experiment), e.Notes...)
		} else if seeds := mostSeeds(s.Experiment); seeds < p.Seeds {
			e.Notes = append([]string{fmt.Sprintf("This table is from %d of the %d seeds.", seeds, p.Seeds)}, e.Notes...)
		}
		if f := essential(s.Experiment, s.Figures); f != nil && from != paperSource {
			shown := picture{Title: f.Title, Path: path.Join(journal.FiguresDir, from.Name, f.Name+".svg")}
			if _, err := writeFigure(filepath.Join(docs, path.Dir(shown.Path)), f); err != nil {
				return p, err
			}
			e.Figures = append(e.Figures, shown)
		}
		p.Scenarios = append(p.Scenarios, e)
	}
	return p, nil
}

// publishExhibits writes all of the paper's figures into a folder, or none.
func (v view) publishExhibits(dir string) error {
	if len(v.Absent) > 0 {
		return fmt.Errorf("the part %s needs all of the paper's figures, but these runs do not allow number %s", paperSource.Name, text.List(v.Absent))
	}
	for _, x := range v.Exhibits {
		if _, err := writeFigure(dir, x.Figure, ".csv"); err != nil {
			return err
		}
	}
	return nil
}

func mostSeeds(e *study.Experiment) (seeds int) {
	for _, g := range e.Groups {
		seeds = max(seeds, len(g.Runs))
	}
	return seeds
}

// essential returns the one figure that says most about an experiment, since
// every one is committed. That is the most particular, unless it is only there
// because something was lost.
func essential(e *study.Experiment, figures []*figure.Figure) *figure.Figure {
	disturbed := len(e.Spec.Windows(e.Runs[0].Seed)) > 0 || e.Spec.RandomOutages != nil || len(e.Spec.Network.SlowNodes) > 0
	for _, f := range figures {
		if f.Kind != figure.Missing || disturbed {
			return f
		}
	}
	return nil
}

// byFirstColumns gives a table of drops one row for each scenario and backend.
func (t table) byFirstColumns() table {
	short := table{Clock: t.Clock, Names: 2, Head: []string{t.Head[0], t.Head[1], "causes"}}
	for _, row := range t.Rows {
		cause := row[2] + " " + row[3]
		if last := len(short.Rows) - 1; last >= 0 && slices.Equal(short.Rows[last][:2], row[:2]) {
			short.Rows[last][2] += "; " + cause
		} else {
			short.Rows = append(short.Rows, []string{row[0], row[1], cause})
		}
	}
	return short
}
