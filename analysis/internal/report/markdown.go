package report

import (
	"bytes"
	_ "embed" // For the page's template.
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

// resultsFile is the name of the results page.
const resultsFile = "results.md"

//go:embed results.md.tmpl
var resultsTemplate string

// WriteMarkdown writes the results page of the documentation into dir, and its
// figures below it. It removes the figures that only the previous page showed.
func (r Report) WriteMarkdown(dir string) error {
	previous, err := os.ReadFile(filepath.Join(dir, resultsFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	v := r.view()
	for i, s := range v.Sections {
		v.Sections[i].Figures = essential(s.Figures)
		for _, f := range v.Sections[i].Figures {
			svg, err := f.SVG()
			if err == nil {
				err = journal.WriteFile(filepath.Join(dir, journal.FiguresDir, f.Name+".svg"), svg)
			}
			if err != nil {
				return err
			}
		}
	}
	page, err := template.New(resultsFile).Funcs(template.FuncMap{
		"md": markdown, "code": codeSpan, "dissent": dissent, "join": strings.Join,
	}).Parse(resultsTemplate)
	if err != nil {
		return err
	}
	var b bytes.Buffer
	if err := page.Execute(&b, v); err != nil {
		return err
	}
	if err := journal.WriteFile(filepath.Join(dir, resultsFile), b.Bytes()); err != nil {
		return err
	}
	for _, link := range regexp.MustCompile(`\]\((figures/[\pL\pN_.-]+\.svg)\)`).FindAllSubmatch(previous, -1) {
		if !bytes.Contains(b.Bytes(), link[0]) {
			if err := os.Remove(filepath.Join(dir, string(link[1]))); err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

// essential keeps the figures that are particular to an experiment, or else
// its latency, since every one is committed.
func essential(figures []*figure.Figure) []*figure.Figure {
	general := slices.IndexFunc(figures, func(f *figure.Figure) bool { return f.Kind == figure.Latency || f.Kind == figure.Cost })
	return figures[:min(max(general, 1), len(figures))]
}

var markup = regexp.MustCompile("[\\\\`*_\\[\\]<>|&~#$]")

// markdown keeps text from being read as markup.
func markdown(s string) string { return markup.ReplaceAllString(text.Clean(s), `\$0`) }

func codeSpan(s string) string {
	fence := "`"
	for strings.Contains(s, fence) {
		fence += "`"
	}
	if len(fence) > 1 {
		s = " " + s + " "
	}
	return fence + text.Clean(s) + fence
}
