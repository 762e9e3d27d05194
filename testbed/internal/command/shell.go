package command

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// commandLine returns what the user typed, without the path to the program.
func commandLine() []string { return append([]string{"slotcast"}, os.Args[1:]...) }

var needsNoQuotes = regexp.MustCompile(`^[\w./-][\w./:,=-]*$`)

// quote returns text as one argument for a shell.
func quote(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// shellWord is quote for a path, which must not pass for a flag.
func shellWord(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return quote(path)
}

// resumeCommand returns the command that goes on with a suite.
func resumeCommand(suite runner.Suite) string {
	var words []string
	for _, word := range suite.Command {
		words = append(words, quote(word))
	}
	if !slices.ContainsFunc(suite.Command, func(word string) bool { return word == "--out" || strings.HasPrefix(word, "--out=") }) {
		// After a "--" it would be no flag.
		flagsEnd := slices.Index(append(words, "--"), "--")
		words = slices.Insert(words, flagsEnd, "--out", shellWord(suite.Out))
	}
	return strings.Join(words, " ")
}
