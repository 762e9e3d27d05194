// Package delaytable reads a table of the delays between sites, as people publish
// one or export it from a spreadsheet. It refuses what could be read in two ways.
//
// rows.go and markdown.go cut the text into rows. list.go, or frame.go and grid.go,
// label each cell with its pair of sites. pick.go reads the numbers in the cells
// that a run uses, so the others may hold anything.
//
// # What is read
//
// A table is a grid, with a row and a column for each site, or a list, with a row for
// each pair. In either form:
//
//   - Text: encoded as a scenario may be, and delimited by commas, semicolons, tabs,
//     bars or spaces. A Markdown file may have prose around its one table of numbers.
//   - Numbers: a decimal point or comma. A unit in a cell overrides matrix_unit.
//   - Directions: if no pair has a delay in both directions, as in a triangle, each
//     delay stands for both. Otherwise the opposite direction never stands in.
//   - Gaps: between two sites, an empty cell, "-", n/a, timeout, 0 and a negative
//     number are no measurement. A used pair needs one.
//   - Sites without a counterpart: a site that has only a row or only a column, or only
//     sends or only receives, is left out. If there are sites of both kinds, a name may
//     be misspelt, so they stay and are refused if used.
//   - Names: cut to one line of 64 characters.
//   - Other lines: titles, notes, totals, means, empty rows and lines that start with
//     "# " are skipped.
//
// In a grid:
//
//   - Names: in the first row, the first column, both or neither. With both, rows are
//     matched to columns by name, and the columns give the order of the sites.
//   - Shape: the whole square, in which a row sends to a column, or one triangle. A
//     triangle may be ragged, or padded with empty cells or zeros.
//   - Diagonal: the delay within a site. Empty, "-", n/a and NaN mean no delay.
//
// In a list:
//
//   - Sites: the columns called from and to, source and destination, src and dst or the
//     like, wherever they stand, or else the first two. A list of three columns needs
//     no header. The sites are in the order in which they first appear.
//   - Delays: the one column called avg, mean, median, rtt, latency, delay or the like,
//     and never min, max or mdev. If there are several or none, matrix_column must
//     choose.
//   - Repeats: the median of a pair's measurements, without those that failed.
//   - Diagonal: a row from a site to itself. A site with several nodes needs one, or
//     matrix_diagonal.
//
// An error lists ten faults, each with its line, its sites and the remedy, and counts
// the rest. The usual cases are these:
//
//   - A triangle has no header and no zeros on its edge, so it is unclear whether it
//     includes the diagonal.
//   - A number such as 1,234 may have a mark for thousands, and no other cell settles
//     it.
//   - A row has too few or too many cells, so it is unclear which column each is in.
package delaytable

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// MaxSites bounds a file, of whose sites a run uses only some.
	MaxSites = 2000
	// maxFaults are spelled out in an error, and the rest counted.
	maxFaults = 10
)

// Options say what the file cannot.
type Options struct {
	// Unit is that of numbers without one, such as "ms". If it is empty, such
	// numbers are refused.
	Unit string
	// Column names the column of delays in a list of pairs. It may be empty.
	Column string
	// RoundTrips says that each number is twice the delay.
	RoundTrips bool
	// Diagonal, unless nil, is the one-way delay within every site.
	Diagonal *time.Duration
	MaxDelay time.Duration
}

// A Table is the cells of a file, each with its pair of sites.
type Table struct {
	// Sites are in the file's order.
	Sites []Site

	options   Options
	delimiter rune
	// index finds a site by its name in the file, or by the Key of that.
	index   map[string]int
	entries []entry
	// list says that the file has a row for each pair.
	list bool
	// mirrored says that no pair has a delay in both directions, so that each
	// delay stands for both.
	mirrored bool
	// faults are those of the layout, which refuse the file whatever a run uses.
	faults faults
}

// A Site is a place that a table has delays from or to.
type Site struct {
	// Name is a Label, and no other site's has the same Key.
	Name string
	// Spare says that the table has delays only from the site or only to it.
	Spare bool

	// line is where it is first named, and from and to say in which roles.
	line     int
	from, to bool
}

type pair struct{ from, to int }

type entry struct {
	pair
	cell
	line int
}

// Read finds the sites of a table. Pick reports the faults that do not prevent that.
func Read(text string, options Options) (*Table, error) {
	rows, delimiter, err := splitRows(text)
	if err != nil {
		return nil, err
	}
	t := &Table{options: options, delimiter: delimiter, index: map[string]int{}}
	switch header, body := findList(rows); {
	case !slices.ContainsFunc(rows, row.hasNumber):
		err = errors.New("the file has no delays; write a row of numbers for each site, such as 0,35.5,80")
	case body != nil:
		err = t.readList(header, body)
	case options.Column != "":
		err = errors.New(`network.matrix_column is for a list of pairs, and no header names the columns "from" and "to"`)
	default:
		err = t.readGrid(rows)
	}
	switch {
	case err != nil:
		return nil, err
	case len(t.Sites) < 2 || len(t.Sites) > MaxSites:
		t.faults.add(0, "the table has %d sites, and needs from 2 to %d", len(t.Sites), MaxSites)
		return nil, t.faults.err()
	}
	return t, nil
}

// summaryPattern matches the names of rows and columns that are not sites.
var summaryPattern = regexp.MustCompile(`(?i)^(?:(?:grand )?total|sum|average|avg|mean|median|min|max)$`)

// site returns the place in Sites of the one with this name, which it adds if it is new.
func (t *Table) site(name string, line int) int {
	site, known := t.index[name]
	if !known {
		site, known = t.index[Key(name)]
	}
	if !known {
		site = len(t.Sites)
		t.Sites = append(t.Sites, Site{Name: name, line: line})
		t.index[Key(name)] = site
	}
	t.index[name] = site
	return site
}

// settle draws the conclusions that need every entry.
func (t *Table) settle() {
	given := map[pair]bool{}
	t.mirrored = true
	for _, e := range t.entries {
		if t.mirrored && e.from != e.to && e.positive() {
			given[e.pair], t.mirrored = true, !given[pair{e.to, e.from}]
		}
	}
	_, _, misspelt := t.unmatched()
	taken := map[string]bool{}
	for i := range t.Sites {
		s := &t.Sites[i]
		s.Spare = s.from != s.to && !t.mirrored && !misspelt
		name := s.Name
		s.Name = Label(name)
		for n := i; s.Name == "" || taken[Key(s.Name)]; n += len(t.Sites) {
			s.Name = Label(fmt.Sprintf("%.*s (%d)", maxNameLength/2, name, n))
		}
		taken[Key(s.Name)] = true
	}
}

// unmatched returns a site that only sends and one that only receives. They may be
// one site spelt in two ways, which must not drop out unnoticed.
func (t *Table) unmatched() (sender, receiver Site, ok bool) {
	a := slices.IndexFunc(t.Sites, func(s Site) bool { return !s.to })
	b := slices.IndexFunc(t.Sites, func(s Site) bool { return !s.from })
	if a < 0 || b < 0 {
		return Site{}, Site{}, false
	}
	return t.Sites[a], t.Sites[b], true
}

// faults gathers what is wrong with a file, so that one error tells all of it.
type faults struct {
	first []string
	count int
}

// add takes line 0 for a fault that has none.
func (f *faults) add(line int, format string, args ...any) {
	f.count++
	if f.count > maxFaults {
		return
	}
	if line > 0 {
		format = fmt.Sprintf("line %d: %s", line, format)
	}
	f.first = append(f.first, fmt.Sprintf(format, args...))
}

func (f faults) err() error {
	switch {
	case f.count == 0:
		return nil
	case f.count == 1:
		return errors.New(f.first[0])
	case f.count > maxFaults:
		f.first = append(f.first, fmt.Sprintf("and %d more", f.count-maxFaults))
	}
	return fmt.Errorf("%d faults:\n  %s", f.count, strings.Join(f.first, "\n  "))
}

func (r row) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", r.line, fmt.Sprintf(format, args...))
}
