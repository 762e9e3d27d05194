// Package bench measures icp2p beside the other backends, and holds the results
// against its performance targets.
//
// A row is one kind of work. Each repeat goes through all rows, and within a
// row the backends take turns at going first, so that a drift in the host's
// speed favours none. A target compares medians over the repeats.
//
// The rows on large blocks are in virtual time. They are lists of cases, which
// several rows may share.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// Options choose what to measure.
type Options struct {
	// Rows are names from RowNames. Nil is all of them.
	Rows []string
	// Cases, unless nil, leave only the runs in virtual time that have these
	// names, and only the rows that have such a run. A name is that of a scenario,
	// or SCENARIO/BACKEND.
	Cases []string
	// Repeat is how often each row is measured.
	Repeat int
	// Seed is that of the first repeat. Zero means 1.
	Seed uint64
	// AllBackends adds, in the slower rows, the backends that no target needs.
	AllBackends bool
	// Profile keeps each run's folder, with a CPU profile of each node.
	Profile bool
	// Out is a folder that is empty or does not exist, or that has runs in virtual
	// time to go on from. The disk row measures the disk that it is on.
	Out string

	// Runner starts the nodes, with the named Shaper.
	Runner runner.Runner
	Shaper string
	// Simulator runs the rows in virtual time, and Follower, if set, follows it.
	Simulator runner.Runner
	Follower  runner.Progress
	// Command is recorded with the results.
	Command []string
	// Progress gets a line for each run in real time.
	Progress io.Writer
}

// A row is one kind of work and its targets.
type row struct {
	name, work string
	// measure makes one repeat of a row in real time.
	measure func(context.Context, *session) error
	// A row in virtual time has these in its place.
	cases    []simCase
	readings []reading
	// relate, if set, takes the finished runs of one seed together.
	relate func(r *Row, seed uint64, outcomes map[simCase]outcome)

	targets func(*Row) []Target
}

var rows = slices.Concat(
	[]row{bulkRow, smallRow, lightRow, largeRow, mixedRow, stalledRow, groupRow, idleRow, tableRow, diskRow, durableRow},
	blockRows, yardstickRows, priorityRows, followerRows)

// RowNames returns the rows in the order in which they are measured.
func RowNames() []string {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

func (o Options) chosen() []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool {
		return o.Rows != nil && !slices.Contains(o.Rows, r.name) || o.Cases != nil && casesOf([]row{r}, o.Cases) == nil
	})
}

// Check returns an error if the options are not fit to run.
func (o Options) Check() error {
	for _, name := range o.Rows {
		if !slices.Contains(RowNames(), name) {
			return fmt.Errorf("unknown row %q: choose from %s", name, strings.Join(RowNames(), ", "))
		}
	}
	known := casesOf(Options{Rows: o.Rows}.chosen(), nil)
	for _, name := range o.Cases {
		if !slices.ContainsFunc(known, func(c simCase) bool { return c.named(name) }) {
			return fmt.Errorf("unknown case %q: these rows have %v", name, known)
		}
	}
	if o.Repeat < 1 || o.Repeat > runner.MaxRepeat {
		return fmt.Errorf("the number of repeats is %d: choose from 1 to %d", o.Repeat, runner.MaxRepeat)
	}
	entries, err := os.ReadDir(o.Out)
	if len(entries) > 0 && !slices.ContainsFunc(entries, func(e os.DirEntry) bool { return e.IsDir() && e.Name() == virtualDir }) {
		return fmt.Errorf("the folder %s is not empty: name another", o.Out)
	}
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}

// Run measures the rows. A run that fails does not stop the others, and what
// was measured is returned even with an error, unless nothing was started.
func Run(ctx context.Context, options Options) (*Results, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(options.Out, 0o777); err != nil {
		return nil, err
	}
	results := &Results{
		Format: format, Command: options.Command, Repeat: options.Repeat,
		Build: journal.ThisBuild(), Hardware: journal.ThisHardware(),
	}
	chosen := options.chosen()
	for _, r := range chosen {
		results.Rows = append(results.Rows, &Row{Name: r.name, Work: r.work, Virtual: r.cases != nil, Figures: []*Figure{}, Notes: []string{}})
	}
	s := &session{Options: options, results: results, guesses: firstGuesses()}
	var failures []error
	for s.repeat = 0; s.repeat < options.Repeat; s.repeat++ {
		for i := 0; i < len(chosen) && ctx.Err() == nil; i++ {
			s.row = results.Rows[i]
			if s.row.Virtual {
				continue
			}
			if err := chosen[i].measure(ctx, s); err != nil && ctx.Err() == nil {
				s.row.note("%v", err)
				failures = append(failures, fmt.Errorf("%s: %w", s.row.Name, err))
			}
		}
	}
	for s.repeat = 0; s.repeat < options.Repeat && ctx.Err() == nil; s.repeat++ {
		if err := s.simulate(ctx, chosen); ctx.Err() == nil {
			failures = append(failures, err)
		}
	}
	for i, r := range chosen {
		results.Rows[i].Targets = r.targets(results.Rows[i])
	}
	return results, errors.Join(append(failures, context.Cause(ctx))...)
}
