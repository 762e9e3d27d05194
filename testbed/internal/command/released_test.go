package command

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/testbed/internal/archive"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// Each archive is an output folder as the released commit in its name wrote it,
// without the figures.
func TestAReleasedFolderKeepsEveryNumber(t *testing.T) {
	archives, _ := filepath.Glob("testdata/released-*.tgz")
	if len(archives) == 0 {
		t.Fatal("there is no released folder")
	}
	for _, path := range archives {
		packed, err := os.ReadFile(path)
		runnertest.Check(t, err)
		dir := t.TempDir()
		runnertest.Check(t, archive.Unpack(t.Context(), bytes.NewReader(packed), dir, archive.MaxBytes))
		summary := func() json.RawMessage {
			text, err := os.ReadFile(filepath.Join(dir, journal.SummaryFile))
			runnertest.Check(t, err)
			return text
		}
		before := summary()
		var said bytes.Buffer
		if status := execute(t.Context(), []string{"report", dir}, &said, &said); status != 0 {
			t.Fatalf("%s: status %d: %s", path, status, &said)
		}
		wantKept(t, path, before, summary())
	}
}

// wantKept lets objects gain fields, and nothing else change.
func wantKept(t *testing.T, path string, before, after json.RawMessage) {
	var oldFields, newFields map[string]json.RawMessage
	var oldItems, newItems []json.RawMessage
	switch {
	case before[0] == '{' && json.Unmarshal(before, &oldFields) == nil && json.Unmarshal(after, &newFields) == nil:
		for name, value := range oldFields {
			wantKept(t, path+"."+name, value, newFields[name])
		}
	case before[0] == '[' && json.Unmarshal(before, &oldItems) == nil && json.Unmarshal(after, &newItems) == nil && len(oldItems) == len(newItems):
		for i := range oldItems {
			wantKept(t, path+"[]", oldItems[i], newItems[i])
		}
	case !bytes.Equal(before, after):
		t.Errorf("%s was %.200s, and is %.200s", path, before, after)
	}
}
