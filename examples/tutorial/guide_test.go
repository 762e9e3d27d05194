package tutorial_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestManualsCodeIsCompiled(t *testing.T) {
	// words leaves out the indentation.
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	files, _ := filepath.Glob("*.go") // the pattern is well formed
	code := ""
	for _, file := range append(files, "../../icp2p/example_test.go") {
		code += words(read(file))
	}
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md") {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(page), -1)
		if len(blocks) == 0 && slices.Contains([]string{"README.md", "library.md", "reference.md"}, filepath.Base(page)) {
			t.Errorf("%s has no code", page)
		}
		for _, block := range blocks {
			for part := range strings.SplitSeq(block[1], "\n\n") {
				if !strings.Contains(code, words(part)) {
					t.Errorf("%s has code that no Go file has:\n%s", page, part)
				}
			}
		}
	}
}
