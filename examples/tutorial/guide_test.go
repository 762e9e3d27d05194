package tutorial_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestGuidesCodeIsCompiled(t *testing.T) {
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
	code := words(read("../../icp2p/example_test.go"))
	for _, file := range files {
		code += words(read(file))
	}
	for _, page := range []string{"library.md", "reference.md"} {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read("../../docs/"+page), -1)
		if len(blocks) == 0 {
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
