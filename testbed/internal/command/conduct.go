package command

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/local"
)

// conduct runs a suite, on one runner after another, and reports on it.
func (f *suiteFlags) conduct(cmd *cobra.Command, suite runner.Suite, runners ...runner.Runner) error {
	if dry, ok := runners[0].(dryRun); ok {
		return dry.print(cmd, suite)
	}
	if err := f.checkCapacity(suite, runners[0]); err != nil {
		return usageError(err)
	}
	// The first runner must not work for minutes before a later one refuses.
	for _, r := range runners[1:] {
		if err := suite.Check(r); err != nil {
			return err
		}
	}
	var runErr error
	var kept bool
	// Only the suite's own runs count, whatever else lies below its folder.
	var folders []string
	for i, r := range runners {
		if len(runners) > 1 {
			fmt.Fprintln(cmd.ErrOrStderr(), stageNote(suite, runners, i))
		}
		runErr = errors.Join(runErr, carryOut(cmd, suite, r, newScreen(cmd.ErrOrStderr(), f.notes(cmd, suite, r)...)))
		kept = keptBy(r, suite)
		if err := stopped(cmd, suite, runErr, kept); err != nil {
			return err
		}
		for _, job := range suite.Jobs(r.Name()) {
			if _, err := os.Stat(job.Dir); err == nil {
				folders = append(folders, job.Dir)
			}
		}
	}
	results, err := analysis.Analyze(cmd.Context(), folders...)
	if err == nil {
		err = present(cmd, results, suite.Out)
	}
	if results == nil || results.Err() == nil {
		// Otherwise the analysis has told of the same failures.
		err = errors.Join(runErr, err)
	}
	if kept {
		err = errors.Join(err, fmt.Errorf("objects are left in the cluster, and this deletes them:\n  %s", fetchCommand(cmd, suite.Out)))
	}
	return interrupted(cmd.Context(), err)
}

// checkCapacity refuses the large scales on a host that is too small for them.
func (f *suiteFlags) checkCapacity(suite runner.Suite, r runner.Runner) error {
	large := []scenario.Scale{scenario.Virtual, scenario.Figures, scenario.Paper}
	if r.Name() != local.Name || f.scale == "" || !slices.Contains(large, suite.Scenarios[0].Scale) {
		return nil
	}
	return local.CheckCapacity(suite.ScenariosOf(r.Name()))
}

// notes has what to say before a suite starts.
func (f *suiteFlags) notes(cmd *cobra.Command, suite runner.Suite, r runner.Runner) (notes []string) {
	if here, ok := r.(*local.Runner); ok {
		notes = append(notes, shaperNote(here, f.shaper))
	}
	notes = append(notes, fallbackNotes(suite, r)...)
	notes = append(notes, "Output goes to "+suite.Out)
	if _, keeps := r.(runner.Keeper); keeps {
		// A process that is killed cannot say it later.
		notes = append(notes, "If this command is cut off, the cluster keeps the results for: "+fetchCommand(cmd, suite.Out))
	}
	return notes
}

// carryOut runs a suite and shows its progress.
func carryOut(cmd *cobra.Command, suite runner.Suite, r runner.Runner, s screen) error {
	progress := newDisplay(s, r)
	defer progress.Close()
	suite.Progress = progress
	return suite.Run(cmd.Context(), r)
}

// keptBy reports whether the runner still has a run of the suite.
func keptBy(r runner.Runner, suite runner.Suite) bool {
	keeper, keeps := r.(runner.Keeper)
	return keeps && slices.ContainsFunc(suite.Jobs(r.Name()), func(job runner.Job) bool { return keeper.Keeps(job.Dir) })
}

// stopped returns an error that says how to go on, if the suite did not get to
// its end. Runs that failed on the way are left to the analysis.
func stopped(cmd *cobra.Command, suite runner.Suite, runErr error, kept bool) error {
	switch {
	case errors.Is(runErr, runner.ErrRefused):
		return runErr
	case kept && (errors.Is(runErr, runner.ErrStranded) || cmd.Context().Err() != nil):
		return fmt.Errorf("%w\nThis fetches what the cluster has:\n  %s\nThis does so too, and then runs what is missing:\n  %s",
			runErr, fetchCommand(cmd, suite.Out), resumeCommand(suite))
	case errors.Is(runErr, runner.ErrUnrecorded):
		return fmt.Errorf("%w\nOnce it can, `slotcast report %s` shows what was journalled", runErr, shellWord(suite.Out))
	case cmd.Context().Err() != nil && suite.Resume:
		return fmt.Errorf("%w\nThe same command resumes the suite, and `slotcast report %s` shows what it has so far", runErr, shellWord(suite.Out))
	case cmd.Context().Err() != nil:
		return fmt.Errorf("%w\n`slotcast report %s` shows what was journalled, and the same command with `--out %[2]s` goes on from there", runErr, shellWord(suite.Out))
	}
	return nil
}

// A display shows a suite's progress until it is closed.
type display interface {
	runner.Progress
	Close()
}

func newDisplay(s screen, r runner.Runner) display {
	if sharer, ok := r.(runner.Sharer); ok {
		return &forecast{screen: s, runner: sharer}
	}
	return &progress{screen: s}
}

// interrupted puts the reason why ctx ended in place of its bare error.
func interrupted(ctx context.Context, err error) error {
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func shaperNote(r *local.Runner, asked string) string {
	shaper, noNetem := r.Shaper(asked)
	if noNetem != nil {
		return fmt.Sprintf("Links are shaped by the socket shaper (%v).", noNetem)
	}
	return fmt.Sprintf("Links are shaped by the %s shaper.", shaper)
}
