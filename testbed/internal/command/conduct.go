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

// conduct runs a suite and reports on it.
func (f *suiteFlags) conduct(cmd *cobra.Command, suite runner.Suite, r runner.Runner) error {
	if dry, ok := r.(dryRun); ok {
		return dry.print(cmd, suite)
	}
	var notes []string
	if here, ok := r.(*local.Runner); ok {
		if scale := suite.Scenarios[0].Scale; f.scale != "" && (scale == scenario.Paper || scale == scenario.Virtual) {
			if err := local.CheckCapacity(suite.Scenarios); err != nil {
				return usageError(err)
			}
		}
		notes = append(notes, shaperNote(here, f.shaper))
	}
	notes = append(notes, fallbackNotes(suite, r)...)
	notes = append(notes, "Output goes to "+suite.Out)
	keeper, keeps := r.(runner.Keeper)
	if keeps {
		// A process that is killed cannot say it later.
		notes = append(notes, "If this command is cut off, the cluster keeps the results for: "+fetchCommand(cmd, suite.Out))
	}
	progress := newDisplay(newScreen(cmd.ErrOrStderr(), notes...), r)
	suite.Progress = progress
	runErr := suite.Run(cmd.Context(), r)
	progress.Close()
	kept := keeps && slices.ContainsFunc(suite.Jobs(r.Name()), func(job runner.Job) bool { return keeper.Keeps(job.Dir) })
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
	// Only the suite's own runs count, whatever else lies below its folder.
	var folders []string
	for _, job := range suite.Jobs(r.Name()) {
		if _, err := os.Stat(job.Dir); err == nil {
			folders = append(folders, job.Dir)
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
