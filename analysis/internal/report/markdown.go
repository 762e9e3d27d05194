package report

import (
	"bytes"
	_ "embed" // For the page's template.
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"text/template"

	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

// resultsFile is the name of the results page.
const resultsFile = "results.md"

//go:embed results.md.tmpl
var resultsTemplate string

var figureLink = regexp.MustCompile(`\]\((figures/(?:[a-z-]+/)?[\pL\pN_.-]+\.(?:svg|csv))\)`)

// WriteResults assembles the results page in the folder docs from the parts that
// are there. It removes the figures that only the previous page showed.
func WriteResults(docs string) error {
	previous, err := os.ReadFile(filepath.Join(docs, resultsFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	results, err := loadResults(docs)
	if err != nil {
		return err
	}
	page, err := template.New(resultsFile).Funcs(template.FuncMap{"md": markdown, "code": codeSpan, "join": strings.Join}).Parse(resultsTemplate)
	if err != nil {
		return err
	}
	var b bytes.Buffer
	if err := page.Execute(&b, results); err != nil {
		return err
	}
	if err := journal.WriteFile(filepath.Join(docs, resultsFile), b.Bytes()); err != nil {
		return err
	}
	for _, link := range figureLink.FindAllSubmatch(previous, -1) {
		if !bytes.Contains(b.Bytes(), link[0]) {
			if err := os.Remove(filepath.Join(docs, string(link[1]))); err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
		}
	}
	return nil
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
