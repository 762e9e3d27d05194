package runner

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/instance"
)

const (
	suiteFile   = "suite.json"
	suiteFormat = 1
)

// A manifest says which suite an output folder belongs to.
type manifest struct {
	Format int    `json:"format"`
	Seed   uint64 `json:"seed"`
	Repeat int    `json:"repeat"`
	Runner string `json:"runner"`
	Shaper string `json:"shaper"`
	// Scenarios maps each name to the SHA-256 of the resolved scenario.
	Scenarios map[string]string `json:"scenarios"`
	// The rest is for whoever wants to run it again, and may differ on a resume.
	Command  []string         `json:"command,omitempty"`
	Build    journal.Build    `json:"build"`
	Hardware journal.Hardware `json:"hardware"`
}

func (s Suite) manifest(runnerName string) manifest {
	if s.Runners != nil {
		runnerName = strings.Join(slices.Compact(slices.Sorted(maps.Values(s.Runners))), " and ")
	}
	m := manifest{
		Format: suiteFormat, Seed: s.Seed, Repeat: max(s.Repeat, 1), Runner: runnerName,
		Shaper: cmp.Or(s.Shaper, instance.ShaperAuto), Scenarios: map[string]string{},
		Command: s.Command, Build: journal.ThisBuild(), Hardware: journal.ThisHardware(),
	}
	for _, sc := range s.Scenarios {
		m.Scenarios[sc.Name] = fmt.Sprintf("%x", sha256.Sum256(sc.TOML()))
	}
	return m
}

// differs names the first way in which next does not continue the earlier suite m.
func (m manifest) differs(next manifest) string {
	names := slices.Sorted(maps.Keys(m.Scenarios))
	switch {
	case !slices.Equal(names, slices.Sorted(maps.Keys(next.Scenarios))):
		return fmt.Sprintf("its scenarios are %q", strings.Join(names, ", "))
	case m.Seed != next.Seed:
		return fmt.Sprintf("its seed is %d", m.Seed)
	case m.Repeat > next.Repeat:
		return fmt.Sprintf("its number of repeats is %d", m.Repeat)
	case m.Runner != next.Runner:
		return fmt.Sprintf("its runner is %q", m.Runner)
	case m.Shaper != next.Shaper:
		return fmt.Sprintf("its shaper is %q", m.Shaper)
	}
	for _, name := range names {
		if m.Scenarios[name] != next.Scenarios[name] {
			return fmt.Sprintf("its scenario %q has another scale, other backends or other values", name)
		}
	}
	return ""
}

// claimFolder makes the output folder this suite's.
func (s Suite) claimFolder(runnerName string) (release func(), err error) {
	if err := os.MkdirAll(s.Out, 0o755); err != nil {
		return nil, fmt.Errorf("the output folder: %w", err)
	}
	release, err = Lock(s.Out)
	if errors.Is(err, ErrLocked) {
		return nil, fmt.Errorf("%w: wait for it, or choose another folder with --out", err)
	}
	if err != nil {
		return nil, fmt.Errorf("the output folder: %w", err)
	}
	if err := s.adopt(runnerName); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// ErrLocked reports a folder that somebody else has locked.
var ErrLocked = errors.New("another slotcast is writing")

// Lock keeps a second slotcast out of a folder, until release is called or the
// process ends, however that happens.
func Lock(dir string) (release func(), err error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	// Other errors come from file systems without locks, which are still usable.
	if errors.Is(unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("%w to %s", ErrLocked, dir), folder.Close())
	}
	return func() { _ = folder.Close() }, nil
}

func (s Suite) adopt(runnerName string) error {
	m, path := s.manifest(runnerName), filepath.Join(s.Out, suiteFile)
	earlier, err := readManifest(path)
	how := earlier.differs(m)
	unfinished := slices.ContainsFunc(s.Jobs(runnerName), func(job Job) bool { return !job.settled() })
	switch {
	case errors.Is(err, os.ErrNotExist), !s.Resume && (err != nil || how != "" || earlier.Repeat != m.Repeat || !unfinished):
		if err := CheckUnused(s.Out); err != nil {
			return err
		}
	case err != nil:
		return err
	case how != "":
		return fmt.Errorf("%s holds a different suite (%s): repeat the command in %s to resume it, or choose another folder with --out", s.Out, how, path)
	case earlier.Repeat == m.Repeat:
		return nil
	}
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	return journal.WriteFile(path, append(data, '\n'))
}

// CheckUnused returns an error if dir holds anything that a suite or a report
// would write over.
func CheckUnused(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("the output folder: %w", err)
	}
	written := []string{journal.SummaryFile, journal.ReportFile, journal.FiguresDir, journal.PaperDir, "runs", suiteFile}
	for _, entry := range entries {
		if name := entry.Name(); slices.Contains(written, name) || strings.HasSuffix(name, "."+journal.ScenarioFile) || strings.HasSuffix(name, matrixSuffix) {
			return fmt.Errorf("%s already holds results (%s), which are never overwritten: choose another folder with --out", dir, name)
		}
	}
	return nil
}

func readManifest(path string) (m manifest, err error) {
	file, err := journal.Open(path)
	if err != nil {
		return m, err
	}
	defer file.Close()
	err = json.NewDecoder(file).Decode(&m)
	switch {
	case m.Format > suiteFormat:
		return m, fmt.Errorf("%s was %w: upgrade to resume it", path, journal.ErrNewer)
	case err != nil || m.Format < 1:
		return m, fmt.Errorf("%s is damaged or %w: choose another folder with --out", path, journal.ErrForeign)
	}
	return m, nil
}
