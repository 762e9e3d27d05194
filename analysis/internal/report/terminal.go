package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

// WriteText writes the results for a terminal.
func (r Report) WriteText(w io.Writer) error {
	var b strings.Builder
	line := func(s string) { b.WriteString(text.Clean(s) + "\n") }
	block := func(heading, conditions string, tables mainTables, notes []string) {
		line(heading)
		line(conditions)
		line("")
		var paragraphs [][]string
		for _, t := range tables.Tables() {
			paragraphs = append(paragraphs, t.aligned())
		}
		for _, paragraph := range append(paragraphs, notes) {
			for _, row := range paragraph {
				line("  " + row)
			}
			if len(paragraph) > 0 {
				line("")
			}
		}
	}
	for _, sweep := range r.Sweeps {
		s := newSweepSection(sweep)
		block(s.Title+". "+s.Setup, s.Conditions, s.mainTables, s.Notes)
	}
	for _, e := range r.Experiments {
		name := e.Spec.Name
		if r.ambiguous(e) {
			name = e.Slug
		}
		if !r.swept(e) {
			tables := mainTablesOf(e)
			block(name+": "+e.Setup(), conditions(e), tables, append(notes(e, tables), slowNotes(e)...))
		}
	}
	if exhibits, _ := r.exhibits(); len(exhibits) > 0 {
		line("The paper's figures, in the folder " + journal.PaperDir)
		line("")
		for _, x := range exhibits {
			line(x.Heading)
			for _, v := range x.Verdicts {
				line("  " + v.String())
			}
		}
		line("")
	}
	for _, d := range r.Dockets() {
		line(d.Title)
		line("")
		for _, c := range d.Claims {
			for _, s := range r.claimLines(c) {
				line(s)
			}
		}
		line("")
	}
	line(r.Outcome())
	_, err := io.WriteString(w, b.String())
	return err
}

func (r Report) claimLines(c claims.Claim) []string {
	statement := c.Statement
	if r.Clock() == study.BothClocks {
		statement += ", in " + string(c.Experiment.Clock())
	}
	if r.ambiguous(c.Experiment) {
		statement += " (" + c.Experiment.Slug + ")"
	}
	verdict, reasons := verdicts(c)
	lines := []string{statement + ": " + verdict}
	for _, reason := range reasons {
		lines = append(lines, "  "+reason)
	}
	for _, p := range dissent(c) {
		lines = append(lines, fmt.Sprintf("  against %s, %s: %s", p.Backend, p.Marked(), p.Reason))
	}
	return lines
}

// verdicts puts a claim's two verdicts on one line, and gives each reason once.
func verdicts(c claims.Claim) (line string, reasons []string) {
	if !c.Compares {
		return strings.ToUpper(c.Marked()), []string{c.Reason}
	}
	var sides []string
	for _, side := range c.Sides() {
		sides = append(sides, fmt.Sprintf("%s against %s", strings.ToUpper(side.Marked()), side.Backend))
		reasons = append(reasons, side.Reason)
	}
	return strings.Join(sides, ", "), slices.Compact(reasons)
}

// ambiguous reports whether another experiment has the same name.
func (r Report) ambiguous(e *study.Experiment) bool {
	return slices.ContainsFunc(r.Experiments, func(other *study.Experiment) bool { return other != e && other.Spec.Name == e.Spec.Name })
}

// aligned returns the table's lines, with names to the left of their column
// and values to the right.
func (t table) aligned() []string {
	rows := append([][]string{t.Head}, t.Rows...)
	widths := make([]int, len(t.Head))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	lines := make([]string, len(rows))
	for n, row := range rows {
		lines[n] = fmt.Sprintf("%-*s", widths[0], row[0])
		for i := 1; i < len(row); i++ {
			width := widths[i]
			if i <= t.Names {
				width = -width
			}
			lines[n] += fmt.Sprintf("  %*s", width, row[i])
		}
		lines[n] = strings.TrimRight(lines[n], " ")
	}
	return lines
}
