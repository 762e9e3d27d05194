package scenario

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualCoversEverythingAndItsExamplesParse(t *testing.T) {
	data, err := os.ReadFile("../../docs/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	manual := string(data)
	words := append(Names(), AttackKinds()...)
	for _, keys := range knownKeys() {
		words = append(words, keys...)
	}
	for _, word := range words {
		if !regexp.MustCompile("`\\[*" + word + "\\]*`").MatchString(manual) {
			t.Errorf("the manual does not mention %s", word)
		}
	}
	// The first example is a whole file, and the others add to it.
	var whole strings.Builder
	for _, block := range regexp.MustCompile("(?s)```toml\r?\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		whole.WriteString(block[1])
	}
	if _, err := Parse("scenarios.md", []byte(whole.String())); err != nil {
		t.Error(err)
	}
}
