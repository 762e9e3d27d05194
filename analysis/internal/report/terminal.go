package report

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// A Report is everything there is to present.
type Report struct {
	Experiments []*study.Experiment
	Claims      []claims.Claim
	// Problems has what keeps the runs from being a success.
	Problems []string
}

// Outcome says in a sentence whether the runs were a success.
func (r Report) Outcome() string {
	if len(r.Problems) > 0 {
		return "Not every run finished with its guarantees intact."
	}
	return "Every run finished, and every guarantee that its backend gives held."
}

// WriteText writes the results for a terminal.
func (r Report) WriteText(w io.Writer) error {
	var b strings.Builder
	line := func(s string) { b.WriteString(text.Clean(s) + "\n") }
	for _, e := range r.Experiments {
		line(e.Spec.Name + ": " + e.Setup())
		line(conditions(e))
		line("")
		for _, row := range resultsTable(e).aligned() {
			line("  " + row)
		}
		line("")
		if notes := notes(e); len(notes) > 0 {
			for _, note := range notes {
				line("  " + note)
			}
			line("")
		}
	}
	for _, c := range r.Claims {
		line(fmt.Sprintf("%s: %s", c.Statement, strings.ToUpper(verdict(c))))
		line("  " + c.Reason)
		for _, p := range dissent(c) {
			line(fmt.Sprintf("  against %s, %s: %s", p.Backend, p.Verdict, p.Reason))
		}
	}
	if len(r.Claims) > 0 {
		line("")
	}
	line(r.Outcome())
	_, err := io.WriteString(w, b.String())
	return err
}

// verdict returns a claim's verdict, marked if the host was saturated.
func verdict(c claims.Claim) string {
	if c.HostSaturated {
		return string(c.Verdict) + study.SaturatedMark
	}
	return string(c.Verdict)
}

// dissent returns the profiles against which a claim has another verdict.
func dissent(c claims.Claim) []claims.Profile {
	var others []claims.Profile
	for _, p := range c.Profiles {
		if p.Verdict != c.Verdict {
			others = append(others, p)
		}
	}
	return others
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
			lines[n] += fmt.Sprintf("  %*s", widths[i], row[i])
		}
	}
	return lines
}
