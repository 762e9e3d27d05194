// Package docs has the tests of the manual.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	repository = os.DirFS("..")

	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan  = regexp.MustCompile("`[^`\n]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	// dropped is what a heading loses on its way to an anchor.
	dropped = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
	pointer = regexp.MustCompile(`\bdocs/[\w/-]+\.md(#[\w-]+)?`)
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// files returns the sources with one of some extensions.
func files(t *testing.T, extensions ...string) (names []string) {
	t.Helper()
	err := fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		if slices.Contains([]string{".git", "bin", "results"}, name) && entry.IsDir() {
			return fs.SkipDir
		}
		if slices.Contains(extensions, path.Ext(name)) {
			names = append(names, name)
		}
		return err
	})
	if err != nil || len(names) == 0 {
		t.Fatalf("found %d files: %v", len(names), err)
	}
	return names
}

func anchorsOf(page string) (anchors []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		anchor := strings.ReplaceAll(strings.ToLower(dropped.ReplaceAllString(match[1], "")), " ", "-")
		seen[anchor]++
		if seen[anchor] > 1 {
			anchor += "-" + strconv.Itoa(seen[anchor]-1)
		}
		anchors = append(anchors, anchor)
	}
	return anchors
}

// checkTarget takes a path from the repository's root, which may end in an anchor.
func checkTarget(t *testing.T, from, target string) {
	t.Helper()
	name, anchor, _ := strings.Cut(target, "#")
	if _, err := fs.Stat(repository, name); err != nil {
		t.Errorf("%s points at %s, which does not exist", from, name)
	} else if anchor != "" && !slices.Contains(anchorsOf(read(t, name)), anchor) {
		t.Errorf("%s points at %s, which has no heading %q", from, name, anchor)
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, name := range files(t, ".md") {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(read(t, name), ""), "code")
		for _, match := range link.FindAllStringSubmatch(prose, -1) {
			switch target := match[1]; {
			case strings.Contains(target, "://"):
			case strings.HasPrefix(target, "#"):
				checkTarget(t, name, name+target)
			default:
				checkTarget(t, name, path.Join(path.Dir(name), target))
			}
		}
	}
}

func TestCommentsAndMessagesFindTheirPages(t *testing.T) {
	for _, name := range append(files(t, ".go", ".md", ".mk", ".sh", ".toml", ".yml", ".yaml", ".json", ".html", ".tmpl"), "Makefile") {
		if strings.Contains(name, "/testdata/") { // Those are what a release has written.
			continue
		}
		for _, target := range pointer.FindAllString(read(t, name), -1) {
			checkTarget(t, name, target)
		}
	}
}

func TestManualIsShort(t *testing.T) {
	pages, err := fs.Glob(repository, "docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	readme := len(strings.Fields(read(t, "README.md")))
	manual := readme
	for _, page := range pages {
		if page != "docs/results.md" {
			manual += len(strings.Fields(read(t, page)))
		}
	}
	if readme > 800 || manual > 32_000 {
		t.Errorf("the README has %d words of 800, and the manual %d of 32,000", readme, manual)
	}
}
