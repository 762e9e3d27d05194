package bench

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// virtualDir holds the runs in virtual time, as a suite for each seed. They are
// kept, so that an interrupted benchmark can go on.
const virtualDir = "virtual"

// A setting is a built-in scenario with some keys changed, under another name.
type setting struct {
	name, base string
	scale      scenario.Scale
	set        []string
	// adjust, if not nil, returns further changes that depend on the seed.
	adjust func(*scenario.Scenario, uint64) []string
}

func (s *setting) scenario(seed uint64) (*scenario.Scenario, error) {
	options := scenario.Options{Scale: s.scale, Set: append([]string{"name=" + s.name, "description=", "backends=" + ours}, s.set...)}
	spec, err := scenario.Builtin(s.base, options)
	if err != nil || s.adjust == nil {
		return spec, err
	}
	options.Set = append(options.Set, s.adjust(spec, seed)...)
	return scenario.Builtin(s.base, options)
}

// A simCase is one run for each seed, however many rows read it.
type simCase struct {
	*setting
	backend scenario.Backend
}

func (s *setting) on(backends ...scenario.Backend) (cases []simCase) {
	for _, b := range backends {
		cases = append(cases, simCase{s, b})
	}
	return cases
}

func (c simCase) String() string { return c.name + "/" + string(c.backend) }

func (c simCase) named(name string) bool { return name == c.name || name == c.String() }

// casesOf returns the rows' cases, each once. Names, unless nil, choose among them.
func casesOf(rows []row, names []string) (cases []simCase) {
	for _, r := range rows {
		for _, c := range r.cases {
			if !slices.Contains(cases, c) && (names == nil || slices.ContainsFunc(names, c.named)) {
				cases = append(cases, c)
			}
		}
	}
	return cases
}

// An outcome is a finished run of a case.
type outcome struct {
	*analysis.Run
	dir string
	// blocks counts the live nodes.
	blocks latencies
}

// A reading is one figure of an outcome.
type reading struct {
	metric
	read func(outcome) float64
}

func (r *Row) of(c simCase, read reading) value { return r.value(c.String(), read.metric) }

// worst returns the highest sample of a case.
func (r *Row) worst(c simCase, m metric) value {
	v := r.value(c.String(), m)
	if f := r.figure(c.String(), m); f != nil {
		v.number = float64(slices.Max(f.Samples))
	}
	return v
}

// lowest returns the least sample of a case.
func (r *Row) lowest(c simCase, m metric) value {
	v := r.value(c.String(), m)
	if f := r.figure(c.String(), m); f != nil {
		v.number = float64(slices.Min(f.Samples))
	}
	return v
}

// simulate makes one repeat of all the rows in virtual time, whose runs may go
// side by side. chosen is in the order of the results' rows.
func (s *session) simulate(ctx context.Context, chosen []row) error {
	cases := casesOf(chosen, s.Cases)
	if len(cases) == 0 {
		return nil
	}
	suite, err := s.suite(cases)
	if err == nil {
		err = suite.Run(ctx, s.Simulator)
	}
	if suite == nil || errors.Is(err, runner.ErrRefused) || ctx.Err() != nil {
		return err
	}
	var failures []error // Those of the runs are in their folders too.
	outcomes := make([]map[simCase]outcome, len(chosen))
	for i := range outcomes {
		outcomes[i] = map[simCase]outcome{}
	}
	for _, c := range cases {
		o, err := analyze(ctx, journal.RunDir(suite.Out, c.name, string(c.backend), suite.Seed))
		failures = append(failures, err)
		for i, r := range chosen {
			if slices.Contains(r.cases, c) {
				s.results.Rows[i].take(c, suite.Seed, o, err, r.readings)
			}
			if slices.Contains(r.cases, c) && o.Run != nil {
				outcomes[i][c] = o
			}
		}
	}
	for i, r := range chosen {
		if r.relate != nil {
			r.relate(s.results.Rows[i], suite.Seed, outcomes[i])
		}
	}
	if errors.Is(err, runner.ErrUnrecorded) {
		return err
	}
	return errors.Join(failures...)
}

func (s *session) suite(cases []simCase) (*runner.Suite, error) {
	suite := &runner.Suite{
		Seed: s.seed(), Profile: s.Profile, Command: s.Command, Progress: s.Follower,
		Out: filepath.Join(s.Out, virtualDir, fmt.Sprint("seed-", s.seed())), Resume: true,
	}
	specs := map[*setting]*scenario.Scenario{}
	for _, c := range cases {
		if specs[c.setting] == nil {
			spec, err := c.scenario(suite.Seed)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c, err)
			}
			spec.Backends = nil
			specs[c.setting], suite.Scenarios = spec, append(suite.Scenarios, spec)
		}
		specs[c.setting].Backends = append(specs[c.setting].Backends, c.backend)
	}
	return suite, nil
}

// analyze returns no Run if it was not finished. One that broke a guarantee
// comes with an error.
func analyze(ctx context.Context, dir string) (o outcome, err error) {
	results, err := analysis.Analyze(ctx, dir)
	if err != nil {
		return o, err
	}
	if run := results.Runs[0]; run.Complete() {
		if o.blocks, err = readLatencies(dir, liveIn(run.Spec)); err == nil {
			o.Run, o.dir = run, dir
		}
	}
	if err = errors.Join(err, results.Err()); err != nil {
		err = fmt.Errorf("%w (see %s)", err, dir)
	}
	return o, err
}

func (r *Row) take(c simCase, seed uint64, o outcome, err error, readings []reading) {
	if err != nil {
		r.note("%v", err)
	}
	if o.Run == nil {
		return
	}
	if o.Delivered < o.Owed {
		r.note("%s delivered %d of %d with seed %d", c, o.Delivered, o.Owed, seed)
	}
	if this := journal.ThisBuild(); !o.Build.Same(this) {
		r.note("%s with seed %d is kept from another build", c, seed)
	}
	for _, read := range readings {
		r.record(c.String(), read.metric, read.read(o), false)
	}
}
