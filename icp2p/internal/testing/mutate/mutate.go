// Package mutate plants a bug in a copy of one file, to show that a check can fail. Only
// tests import it.
package mutate

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Source returns a file with one text in the place of another, which it must have once.
func Source(t *testing.T, path, sound, buggy string) string {
	t.Helper()
	source, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(string(source), sound); n != 1 {
		t.Fatalf("a bug needs %q once in %s, and finds it %d times", sound, path, n)
	}
	return strings.Replace(string(source), sound, buggy, 1)
}

// Overlay returns a file for go test -overlay that has this source in the place of the
// one at path, so that the tree stays as it is.
func Overlay(t *testing.T, path, source string) string {
	t.Helper()
	path, err := filepath.Abs(path)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	changed, overlay := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json")
	table, err := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	if err := errors.Join(err, os.WriteFile(changed, []byte(source), 0o600), os.WriteFile(overlay, table, 0o600)); err != nil {
		t.Fatal(err)
	}
	return overlay
}
