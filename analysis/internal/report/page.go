package report

import (
	"bytes"
	_ "embed" // For the page's template and style.
	"encoding/base64"
	"fmt"
	"html/template"
	"path/filepath"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle string
)

// WritePage writes the figures and report.html into dir. The page holds a copy
// of each figure, so that it can be sent on alone.
func (r Report) WritePage(dir string) error {
	v := r.view()
	images := map[*figure.Figure]template.URL{}
	write := func(folder string, f *figure.Figure) error {
		svg, err := writeFigure(filepath.Join(dir, folder), f, ".pdf", ".png", ".csv")
		images[f] = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
		return err
	}
	for _, x := range v.Exhibits {
		if err := write(journal.PaperDir, x.Figure); err != nil {
			return err
		}
		if err := journal.WriteFile(filepath.Join(dir, journal.PaperDir, x.Name+".txt"), x.text()); err != nil {
			return err
		}
	}
	for _, f := range v.figures() {
		if err := write(journal.FiguresDir, f); err != nil {
			return err
		}
	}
	page, err := template.New(journal.ReportFile).Funcs(template.FuncMap{
		"image": func(f *figure.Figure) template.URL { return images[f] },
		"class": func(v claims.Verdict) string { return strings.ReplaceAll(string(v), " ", "-") },
		"style": func() template.CSS { return template.CSS(pageStyle) },
		"list":  text.List, "capital": text.Capital, "join": strings.Join, "rulings": rulingsOf, "few": func() string { return fewNote }, "assent": assent, "dissent": dissent,
		"toml": func(e *study.Experiment) string { return string(e.Spec.TOML()) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	var b bytes.Buffer
	if err := page.Execute(&b, v); err != nil {
		return err
	}
	return journal.WriteFile(filepath.Join(dir, journal.ReportFile), b.Bytes())
}

// writeFigure writes a figure as SVG, which it returns, and in the further formats
// that the suffixes name.
func writeFigure(dir string, f *figure.Figure, suffixes ...string) (svg []byte, err error) {
	formats := map[string]func() ([]byte, error){
		".svg": f.SVG, ".pdf": f.PDF, ".png": f.PNG, ".csv": func() ([]byte, error) { return f.CSV(), nil },
	}
	files := map[string][]byte{}
	for _, suffix := range append([]string{".svg"}, suffixes...) {
		files[suffix], err = formats[suffix]()
		if err != nil {
			return nil, fmt.Errorf("draw %s: %w", f.Name, err)
		}
		if err := journal.WriteFile(filepath.Join(dir, f.Name+suffix), files[suffix]); err != nil {
			return nil, err
		}
	}
	return files[".svg"], nil
}
