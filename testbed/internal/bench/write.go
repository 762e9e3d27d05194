package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/dustin/go-humanize"
)

// The files that Save writes.
const (
	JSONFile     = "bench.json"
	MarkdownFile = "bench.md"
)

// Save writes the results into dir, as JSON and as Markdown.
func (r *Results) Save(dir string) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	var page bytes.Buffer
	r.write(markdown{&page})
	return errors.Join(
		os.WriteFile(filepath.Join(dir, JSONFile), append(data, '\n'), 0o666),
		os.WriteFile(filepath.Join(dir, MarkdownFile), page.Bytes(), 0o666))
}

// WriteText writes the results for a terminal.
func (r *Results) WriteText(w io.Writer) error {
	var text bytes.Buffer
	r.write(plain{&text})
	_, err := text.WriteTo(w)
	return err
}

// A style lays out text, which it escapes as needed.
type style interface {
	heading(text string)
	paragraph(text string)
	// table takes the heads as the first line.
	table(lines [][]string)
}

func (r *Results) write(out style) {
	targets := [][]string{{"row", "icp2p's", "measured", "target", "verdict"}}
	saturated := false
	for _, row := range r.Rows {
		name := row.Name
		if row.Virtual {
			name += " (virtual time)"
		}
		out.heading(name + ": " + row.Work)
		out.table(row.figureTable())
		for _, note := range row.Notes {
			out.paragraph("Note: " + note)
		}
		for _, t := range row.Targets {
			measured := quantity(t.Value, t.Unit) + mark(t.Saturated)
			targets = append(targets, []string{name, t.What, measured, t.Bound + " " + quantity(t.Limit, t.Unit), string(t.Verdict)})
		}
		saturated = saturated || slices.ContainsFunc(row.Figures, func(f *Figure) bool { return f.Saturated > 0 })
	}
	out.heading("Targets")
	out.table(targets)
	if saturated {
		out.paragraph(mark(true) + " The host was saturated in at least one of these runs.")
	}
	out.paragraph(r.provenance())
}

func (r *Results) provenance() string {
	h := r.Hardware
	text := fmt.Sprintf("Medians of %d repeats, with the range in brackets, from: %s. Host: %s, %d cores, %s, %s %s. Built with %s.",
		r.Repeat, strings.Join(r.Command, " "), h.CPU, h.Cores, humanize.IBytes(uint64(h.MemoryBytes)), h.System, h.Kernel, r.Build.Go)
	if r.Shaper != "" {
		text += " Shaper: " + r.Shaper + "."
	}
	return text
}

// figureTable has a line for each subject and a column for each metric.
func (r *Row) figureTable() [][]string {
	var subjects []string
	var metrics []metric
	lines := [][]string{{"subject"}}
	for _, f := range r.Figures {
		if !slices.Contains(subjects, f.Subject) {
			subjects = append(subjects, f.Subject)
		}
		if m := (metric{f.Metric, f.Unit}); !slices.Contains(metrics, m) {
			metrics, lines[0] = append(metrics, m), append(lines[0], m.name)
		}
	}
	for _, subject := range subjects {
		line := []string{subject}
		for _, m := range metrics {
			line = append(line, r.figure(subject, m).cell())
		}
		lines = append(lines, line)
	}
	return lines
}

func (f *Figure) cell() string {
	if f == nil {
		return "-"
	}
	text := quantity(f.Median, f.Unit) + mark(f.Saturated > 0)
	if len(f.Samples) > 1 {
		text += fmt.Sprintf(" (%s to %s)", quantity(slices.Min(f.Samples), ""), quantity(slices.Max(f.Samples), ""))
	}
	return text
}

func mark(saturated bool) string {
	if saturated {
		return "†"
	}
	return ""
}

// quantity gives about three digits, and every digit before the point.
func quantity(n Number, unit string) string {
	v := float64(n)
	var text string
	switch size := math.Abs(v); {
	case math.IsNaN(v):
		return "-"
	case math.IsInf(v, 0):
		return "infinite"
	case size >= 1000:
		text = humanize.Comma(int64(math.Round(v)))
	case size >= 10:
		text = strconv.FormatFloat(v, 'f', 1, 64)
	default:
		text = strconv.FormatFloat(v, 'f', 2, 64)
	}
	if unit == "" || unit == "x" || unit == "/s" {
		return text + unit
	}
	return text + " " + unit
}

// oneLine keeps a path or an error from steering a terminal or ending a block.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}

type plain struct{ *bytes.Buffer }

func (p plain) heading(text string)   { fmt.Fprintln(p, oneLine(text)) }
func (p plain) paragraph(text string) { fmt.Fprintf(p, "%s\n\n", oneLine(text)) }

func (p plain) table(lines [][]string) {
	table := tabwriter.NewWriter(p, 0, 0, 2, ' ', 0)
	for _, line := range lines {
		fmt.Fprintln(table, "  "+strings.Join(line, "\t"))
	}
	_ = table.Flush() // A buffer cannot fail.
	fmt.Fprintln(p)
}

type markdown struct{ *bytes.Buffer }

var markdownEscaper = strings.NewReplacer(
	`\`, `\\`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`, "<", `\<`, "&", `\&`, "|", `\|`, "~", `\~`)

func escape(text string) string { return markdownEscaper.Replace(oneLine(text)) }

func (m markdown) heading(text string)   { fmt.Fprintf(m, "### %s\n\n", escape(text)) }
func (m markdown) paragraph(text string) { fmt.Fprintf(m, "%s\n\n", escape(text)) }

func (m markdown) table(lines [][]string) {
	for i, line := range lines {
		for _, cell := range line {
			fmt.Fprintf(m, "| %s ", escape(cell))
		}
		fmt.Fprintln(m, "|")
		if i == 0 {
			fmt.Fprintln(m, strings.Repeat("|---", len(line))+"|")
		}
	}
	fmt.Fprintln(m)
}
