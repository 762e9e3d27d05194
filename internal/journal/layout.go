package journal

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Names within an output folder.
const (
	SummaryFile  = "summary.json"
	ReportFile   = "report.html"
	FiguresDir   = "figures"
	PaperDir     = "paper"
	ScenarioFile = "scenario.toml"

	runsDir       = "runs"
	setAsideDir   = "set-aside"
	runName       = "run.json"
	instanceName  = "instance.json"
	eventsSuffix  = ".events"
	journalSuffix = ".journal"
)

// maxNameBytes holds any scenario's name, and leaves room for a suffix.
const maxNameBytes = 128

// FileName turns a user's text into a harmless part of a file name. Different
// texts may give the same name.
func FileName(text string) string {
	name := []rune(text[:min(len(text), maxNameBytes)])
	for i, r := range name {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && (r != '-' || i == 0) {
			name[i] = '_'
		}
	}
	if len(name) == 0 {
		return "_"
	}
	return string(name)
}

// RunDir returns the folder of a run within the output folder out.
func RunDir(out, scenario, backend string, seed uint64) string {
	return filepath.Join(out, runsDir, FileName(scenario), FileName(backend), fmt.Sprintf("seed-%d", seed))
}

// MessagesPath returns the path of a message journal in an instance folder.
func MessagesPath(dir string, incarnation int) string {
	return filepath.Join(dir, fmt.Sprintf("node-%d%s", incarnation, journalSuffix))
}

// Incarnations lists, in order, those that left a journal in an instance folder.
func Incarnations(dir string) ([]int, error) {
	entries, err := os.ReadDir(dir)
	var found []int
	for _, entry := range entries {
		n, err := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(entry.Name(), "node-"), journalSuffix))
		if err == nil && n >= 0 && entry.Name() == MessagesPath("", n) {
			found = append(found, n)
		}
	}
	slices.Sort(found)
	return found, err
}

// WriteInstance describes an instance folder, which may have any name. It
// fails with os.ErrExist if the folder is already another instance's.
func WriteInstance(dir string, instance Instance, scenarioTOML []byte) error {
	if instance.Build.Go == "" {
		instance.Build = ThisBuild()
	}
	if instance.Hardware == (Hardware{}) {
		instance.Hardware = ThisHardware()
	}
	return describe(dir, instanceName, instanceFile{versioned{Format}, instance}, scenarioTOML)
}

// BeginRun makes a run's folder before its instances start, so that a run
// whose instances left nothing is still reported. It fails with os.ErrExist if
// a run was begun there before.
func BeginRun(dir string, run Run, scenarioTOML []byte) error {
	return describe(dir, runName, runFile{versioned: versioned{Format}, Run: run}, scenarioTOML)
}

func describe[T instanceFile | runFile](dir, name string, description T, scenarioTOML []byte) error {
	if err := refuseExisting(filepath.Join(dir, name)); err != nil {
		return err
	}
	if err := WriteFile(filepath.Join(dir, ScenarioFile), scenarioTOML); err != nil {
		return err
	}
	return writeJSON(filepath.Join(dir, name), description)
}

// EndRun records how a run ended, once its instance folders are home. The
// failure is nil if the runner saw none.
func EndRun(dir string, failure *Failure) error {
	path := filepath.Join(dir, runName)
	file, err := readJSON[runFile](path)
	if err != nil {
		return err
	}
	file.Ended, file.Failure = true, failure.shortened()
	return writeJSON(path, file)
}

// Finished reports whether the run in dir ended without a failure, so that a
// resumed suite need not repeat it.
func Finished(dir string) bool {
	file, err := readJSON[runFile](filepath.Join(dir, runName))
	return err == nil && file.Ended && file.Failure == nil
}

// ReadScenario returns the scenario kept in a run's or an instance's folder.
func ReadScenario(dir string) ([]byte, error) { return readSmall(filepath.Join(dir, ScenarioFile)) }

// SetAside moves an unfinished run's folder to where Find does not look, so
// that the run can be repeated and nothing is lost. It returns the new path.
func SetAside(out, dir string) (string, error) {
	parent := filepath.Join(out, setAsideDir)
	if err := os.MkdirAll(parent, dirMode); err != nil {
		return "", err
	}
	holder, err := os.MkdirTemp(parent, "run-")
	if err != nil {
		return "", err
	}
	moved := filepath.Join(holder, filepath.Base(dir))
	return moved, os.Rename(dir, moved)
}
