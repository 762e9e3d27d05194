package manifests

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func TestFilesAreCurrent(t *testing.T) {
	t.Chdir("../../..")
	files, err := generate()
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range files {
		if got, _ := os.ReadFile(path); !bytes.Equal(got, want) {
			t.Errorf("%s is stale: run make manifests", path)
		}
		if err := toml.Unmarshal(want, &struct{}{}); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	present, _ := filepath.Glob(compositionsDir + "/*/*.toml")
	for _, path := range present {
		if files[path] == nil {
			t.Errorf("%s belongs to no scenario: run make manifests", path)
		}
	}
}
