package measure

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// An analyzer holds the state of one run's analysis.
type analyzer struct {
	run       *Run
	spec      *scenario.Scenario
	workloads []scenario.Workload
	// instances and tables are by node. An instance that left no folder is nil.
	instances []*instance
	tables    []table

	deliveries
	followed followed
	rounds   map[uint64]*round
	// aborts has the times of those that no lifetime gives.
	aborts   map[pair]time.Duration
	observe  Observer
	lateness Histogram

	corrupt, invented, duplicated, lost offence
	causes                              []cause
	interrupted                         bool
}

// An Observer is told of each pair of a run: first those that arrived, in order
// of time, and then the others. The run has only its names and Spec by then.
type Observer func(*Run, Delivery)

// Analyze measures a run. What is wrong with the run or its journals goes into
// the result. It is an error only if there is no telling what was run, if a
// newer slotcast wrote a file, or if ctx ends. observe may be nil.
func Analyze(ctx context.Context, found *journal.FoundRun, observe Observer) (*Run, error) {
	a, err := newAnalyzer(found)
	if err != nil {
		return nil, err
	}
	a.observe = observe
	start := a.placeInstances(found)
	if err := a.readInstances(start); err != nil {
		return nil, err
	}
	if found.Failure == nil {
		a.interrupted = a.onlyInterrupted()
	}
	a.prepareDeliveries()
	if !start.IsZero() {
		if err := a.readJournals(ctx); err != nil {
			return nil, err
		}
	}
	a.countSent()
	a.reportDeliveries()
	a.reportFollowers()
	a.reportRounds()
	a.reportSlowest()
	a.reportCosts()
	a.reportHost()
	a.reportPlacement()
	if a.run.Virtual {
		a.run.forgetUsage()
	}
	a.judge()
	return a.run, nil
}

func newAnalyzer(found *journal.FoundRun) (*analyzer, error) {
	text, err := journal.ReadScenario(found.Dir)
	if err != nil {
		return nil, err
	}
	spec, err := scenario.ParseRecorded(filepath.Join(found.Dir, journal.ScenarioFile), text)
	if err != nil {
		return nil, err
	}
	traits, err := traitsOf(found.Run, spec)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", found.Dir, err)
	}
	a := &analyzer{
		spec: spec, workloads: spec.Classes(), rounds: map[uint64]*round{}, aborts: map[pair]time.Duration{},
		instances: make([]*instance, spec.Instances()), tables: make([]table, spec.Instances()), followed: newFollowed(spec),
		run: &Run{
			Scenario: spec.Name, Backend: scenario.Backend(found.Run.Backend), Seed: found.Run.Seed, Nodes: spec.Nodes,
			Runner: found.Run.Runner, Shaper: found.Run.Shaper, Scale: string(spec.Scale), Virtual: found.Run.Virtual, Sweep: (*Sweep)(spec.Sweep),
			Traits: traits, Persistent: traits.Promises.Durable && spec.Persistent(),
			Command: append([]string{}, found.Run.Command...),
			RTT:     unknown, Spec: spec,
			// Lists are empty in summary.json, never null.
			Violations: []string{}, Failures: []string{}, Notes: []string{}, Drops: map[string]int64{},
			Hardware: []journal.Hardware{}, Host: Host{Saturation: []string{}},
		},
	}
	for node := range a.tables {
		a.tables[node] = table{pages: map[uint64]page{}, nodes: len(a.tables)}
	}
	for node := range spec.Nodes {
		a.run.PerNode = append(a.run.PerNode, Node{Node: node, Honest: spec.Honest(node)})
	}
	if f := found.Failure; f != nil {
		a.interrupted = f.Interrupted
		a.fail(noNode, f.Cause)
	}
	return a, nil
}

// placeInstances gives each folder its node. It returns the start of
// production on the reference clock, or zero if production never started.
func (a *analyzer) placeInstances(found *journal.FoundRun) (start time.Time) {
	for _, f := range found.Instances {
		switch {
		case f.Node < 0 || f.Node >= len(a.instances):
			a.fail(noNode, fmt.Sprintf("%s is the folder of node %d, but the scenario has %d nodes", f.Dir, f.Node, len(a.instances)))
		case f.Run.Backend != found.Run.Backend || f.Run.Seed != found.Run.Seed:
			a.fail(noNode, f.Dir+" belongs to another run")
		case a.instances[f.Node] != nil:
			a.fail(f.Node, fmt.Sprintf("two folders, %s and %s", a.instances[f.Node].Dir, f.Dir))
		default:
			in := &instance{FoundInstance: f}
			a.instances[f.Node] = in
			in.readSetting()
			if start.IsZero() && !in.start.IsZero() {
				start = in.start.Add(in.clock.Offset)
			}
			a.describe(in)
		}
	}
	return start
}

func (a *analyzer) describe(in *instance) {
	r := a.run
	r.Build, r.Virtual = in.Build, r.Virtual || in.Run.Virtual
	if in.Run.Shaper != "" {
		r.Shaper = in.Run.Shaper
	}
	if !slices.Contains(r.Hardware, in.Hardware) {
		r.Hardware = append(r.Hardware, in.Hardware)
	}
	for _, note := range in.notes {
		if !slices.Contains(r.Notes, note) {
			r.Notes = append(r.Notes, note)
		}
	}
}

// readInstances reads the event logs, and checks that they tell of a whole run.
func (a *analyzer) readInstances(start time.Time) error {
	windows := a.spec.Windows(a.run.Seed)
	for node, in := range a.instances {
		if in == nil {
			a.tables[node].partial = true
			a.fail(node, "no folder")
			continue
		}
		err := in.readSamples(start)
		if errors.Is(err, journal.ErrNewer) {
			return err
		}
		for _, f := range in.failures {
			a.fail(node, f.Cause)
		}
		skippedFault := !in.faultsSeen && slices.ContainsFunc(windows, func(w scenario.Fault) bool {
			return w.End() < in.end && slices.Contains(w.Nodes, node)
		})
		switch {
		case err != nil:
			a.fail(node, err.Error())
		case len(in.failures) > 0:
		case in.start.IsZero():
			a.fail(node, "production never started")
		case !in.ended:
			a.fail(node, "the records stop before the end of the drain")
		case skippedFault:
			a.fail(node, "a scheduled fault never took place")
		}
	}
	return nil
}

// onlyInterrupted reports whether the instances were told to stop, and not
// because something had failed.
func (a *analyzer) onlyInterrupted() bool {
	told := false
	for _, in := range a.instances {
		for i := 0; in != nil && i < len(in.failures); i++ {
			if !in.failures[i].Interrupted {
				return false
			}
			told = true
		}
	}
	return told
}

func (a *analyzer) readJournals(ctx context.Context) error {
	for node, in := range a.instances {
		if in != nil && a.spec.Honest(node) {
			if err := a.readSent(ctx, in); err != nil {
				return err
			}
		}
	}
	return a.readReceived(ctx)
}

// members returns the instances that are not followers.
func (a *analyzer) members() []*instance { return a.instances[:a.spec.Nodes] }

// end returns when the last instance ended.
func (a *analyzer) end() time.Duration {
	var end time.Duration
	for _, in := range a.instances {
		if in != nil {
			end = max(end, in.end)
		}
	}
	return end
}
