package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// A session is a benchmark under way.
type session struct {
	Options
	results *Results
	// row and repeat are those being measured.
	row    *Row
	repeat int
	runs   int
	// guesses are the small row's expectations, by subject.
	guesses map[string]float64
}

func (s *session) seed() uint64 { return max(s.Seed, 1) + uint64(s.repeat) }

// A trial is one run of a row.
type trial struct {
	backend scenario.Backend
	// variant tells apart a row's trials on one backend, and may be empty.
	variant string
	// toml is the scenario, without its name.
	toml string
}

func (t trial) subject() string { return subject(t.backend, t.variant) }

func subject(backend scenario.Backend, variant string) string {
	if variant == "" {
		return string(backend)
	}
	return string(backend) + ", " + variant
}

// trials returns the same trial for each of the backends. None means all that
// a target is about.
func (s *session) trials(variant, toml string, backends ...scenario.Backend) []trial {
	if s.AllBackends {
		backends = scenario.Backends()
	} else if len(backends) == 0 {
		backends = []scenario.Backend{scenario.ICP2P, scenario.GossipSub, scenario.GossipSubTuned, scenario.GossipSubDirect, scenario.QUICFloor}
	}
	var trials []trial
	for _, backend := range backends {
		trials = append(trials, trial{backend, variant, toml})
	}
	return trials
}

// inTurn returns the trials in this repeat's order.
func (s *session) inTurn(trials []trial) []trial {
	first := s.repeat % len(trials)
	return slices.Concat(trials[first:], trials[:first])
}

// A gauge reads one figure off a run.
type gauge struct {
	metric
	read func(*analysis.Run) float64
}

// measure runs each trial and records what the gauges read.
func (s *session) measure(ctx context.Context, trials []trial, gauges ...gauge) error {
	var failures []error
	for _, t := range s.inTurn(trials) {
		run, err := s.run(ctx, t)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		if run.Delivered < run.Owed {
			s.row.note("%s delivered %d of %d in repeat %d", t.subject(), run.Delivered, run.Owed, s.repeat+1)
		}
		for _, g := range gauges {
			s.row.record(t.subject(), g.metric, g.read(run), run.HostSaturated)
		}
	}
	return errors.Join(failures...)
}

// run is an error if the run failed or broke a guarantee. Its folder then stays.
func (s *session) run(ctx context.Context, t trial) (*analysis.Run, error) {
	return s.runIf(ctx, t, func(results *analysis.Results) error { return results.Err() })
}

// runIf is like run, but leaves it to check what counts as a failure.
func (s *session) runIf(ctx context.Context, t trial, check func(*analysis.Results) error) (*analysis.Run, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	spec, err := t.scenario(s.row.Name)
	if err != nil {
		return nil, err
	}
	s.announce(t.subject())
	s.runs++
	dir := filepath.Join(s.Out, fmt.Sprintf("%03d-%s-%s", s.runs, s.row.Name, t.backend))
	suite := runner.Suite{
		Scenarios: []*scenario.Scenario{spec}, Seed: s.seed(),
		Shaper: s.Shaper, Profile: s.Profile, Command: s.Command, Out: dir,
	}
	if err := suite.Run(ctx, s.Runner); err != nil {
		return nil, err
	}
	results, err := analysis.Analyze(ctx, dir)
	if err == nil {
		err = check(results)
	}
	if err != nil {
		return nil, fmt.Errorf("%w (see %s)", err, dir)
	}
	run := results.Runs[0]
	s.results.Shaper = run.Shaper
	if s.Profile {
		return run, nil
	}
	return run, os.RemoveAll(dir)
}

func (t trial) scenario(row string) (*scenario.Scenario, error) {
	spec, err := scenario.Parse(row, fmt.Appendf(nil, "name = %q\n%s", row, t.toml))
	if err != nil {
		return nil, err
	}
	spec.Backends = []scenario.Backend{t.backend}
	return spec, nil
}

func (s *session) announce(what string) {
	if s.Progress != nil {
		fmt.Fprintf(s.Progress, "[%d/%d] %s: %s\n", s.repeat+1, s.Repeat, s.row.Name, what)
	}
}
