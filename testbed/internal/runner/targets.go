package runner

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/instance"
)

// TargetsFile is the default name of the Prometheus target file.
const TargetsFile = "targets.json"

// A targetGroup is an entry of Prometheus's file-based discovery.
type targetGroup struct {
	Targets []string          `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

// targets keeps the target file up to date during one run.
type targets struct {
	path string
	job  Job

	mu    sync.Mutex
	nodes map[int]string
}

func newTargets(s Suite, job Job) *targets {
	return &targets{path: cmp.Or(s.Targets, filepath.Join(s.Out, TargetsFile)), job: job, nodes: map[int]string{}}
}

// check refuses to replace a file that is not a list of targets.
func (t *targets) check() error {
	if t.job.Metrics == "" {
		return nil
	}
	file, err := journal.Open(t.path)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err == nil {
		defer file.Close()
		var groups []targetGroup
		in := json.NewDecoder(file)
		in.DisallowUnknownFields()
		err = in.Decode(&groups)
		if err == nil || errors.Is(err, io.EOF) {
			return nil
		}
	}
	return fmt.Errorf("%s is not a Prometheus target file, and would be overwritten: choose another with --targets", t.path)
}

func (t *targets) add(status instance.Status) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.nodes[status.Node] = status.Metrics.String()
	return t.write()
}

// clear empties the file, so that Prometheus stops asking nodes that are gone.
func (t *targets) clear() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	clear(t.nodes)
	return t.write()
}

func (t *targets) write() error {
	if t.job.Metrics == "" {
		return nil
	}
	groups := []targetGroup{}
	for node := range t.job.Scenario.Instances() {
		if addr, ok := t.nodes[node]; ok {
			groups = append(groups, targetGroup{Targets: []string{addr}, Labels: map[string]string{
				"scenario": t.job.Scenario.Name,
				"backend":  string(t.job.Backend),
				"seed":     strconv.FormatUint(t.job.Seed, 10),
				"node":     strconv.Itoa(node),
			}})
		}
	}
	data, err := json.MarshalIndent(groups, "", "  ")
	if err == nil {
		err = journal.WriteFile(t.path, append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("write the Prometheus targets: %w", err)
	}
	return nil
}
