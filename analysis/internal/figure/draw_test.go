package figure

import (
	"path/filepath"
	"strings"
	"testing"
)

// The font is prepared once in a process, so no test before this one may draw
// a PDF.
func TestPDFWithoutATemporaryFolder(t *testing.T) {
	gone := filepath.Join(t.TempDir(), "gone")
	t.Setenv("TMPDIR", gone)
	if _, err := (&Figure{Title: "Latency"}).PDF(); err == nil || !strings.Contains(err.Error(), gone) {
		t.Errorf("the error is %v, want one that names %s", err, gone)
	}
}
