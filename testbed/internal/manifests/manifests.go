// Package manifests writes Testground's manifest and compositions from the
// built-in scenarios.
package manifests

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"text/template"
	"time"

	_ "embed"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/sizing"
	"github.com/slotcast/slotcast/testbed/internal/runner/testground"
)

const (
	manifestPath    = "manifest.toml"
	compositionsDir = "manifests/testground"
	// spareTime is for starting the pods and checking the journals.
	spareTime = 20 * time.Minute
)

//go:embed templates.txt
var templateText string

// A target is a runner for which each experiment gets a composition.
type target struct {
	folder, runner string
	scale          scenario.Scale
}

var targets = []target{{"docker", "local:docker", scenario.Laptop}, {"k8s", "cluster:k8s", scenario.Paper}}

type manifest struct {
	Cases      []*scenario.Scenario
	Parameters []testground.Parameter
	MaxNodes   int
}

type composition struct {
	*scenario.Scenario
	Runner                              string
	MilliCPU, MemoryMiB, TimeoutMinutes int64
}

// Write writes the files below the current folder, the repository's root.
func Write() error {
	files, err := generate()
	if err != nil {
		return err
	}
	for path, text := range files {
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, text, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// generate returns the files by their paths from the repository's root.
func generate() (map[string][]byte, error) {
	templates, err := template.New("").Funcs(template.FuncMap{"quote": strconv.Quote}).Parse(templateText)
	if err != nil {
		return nil, err
	}
	m := manifest{Parameters: testground.Parameters(), MaxNodes: scenario.MaxNodes}
	for _, name := range scenario.Names() {
		s, err := scenario.Builtin(name, scenario.Options{})
		if err != nil {
			return nil, err
		}
		m.Cases = append(m.Cases, s)
	}
	var text bytes.Buffer
	if err := templates.ExecuteTemplate(&text, "manifest", m); err != nil {
		return nil, err
	}
	files := map[string][]byte{manifestPath: text.Bytes()}
	for _, target := range targets {
		for _, name := range scenario.Suite() {
			s, err := scenario.Builtin(name, scenario.Options{Scale: target.scale})
			if err != nil {
				return nil, err
			}
			needs := sizing.Of(s)
			c := composition{s, target.runner, needs.MilliCPU, needs.MemoryBytes >> 20, int64((s.Duration + s.Drain + spareTime).Minutes())}
			var text bytes.Buffer
			if err := templates.ExecuteTemplate(&text, "composition", c); err != nil {
				return nil, err
			}
			files[fmt.Sprintf("%s/%s/%s.toml", compositionsDir, target.folder, name)] = text.Bytes()
		}
	}
	return files, nil
}
