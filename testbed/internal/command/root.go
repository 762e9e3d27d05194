// Package command is the command line of slotcast.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/manifests"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/testground"
)

// The exit statuses other than 0.
const (
	exitFailed = 1
	exitUsage  = 2
)

// Main is the whole program, and returns its exit status. Runners start the
// same executable as an instance or a node, and Testground as its plan.
func Main() int {
	instance.Dispatch()
	ctx, stop := instance.Interruptible(context.Background())
	defer stop()
	if len(os.Args) == 1 && os.Getenv("TEST_RUN") != "" && os.Getenv("TEST_CASE") != "" {
		return runPlan(ctx)
	}
	return execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
}

func runPlan(ctx context.Context) int {
	env, err := syncsvc.ReadEnv(os.Getenv)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return exitUsage
	}
	if testground.Run(ctx, env, os.Stdout) != nil {
		return exitFailed // The outcome that Run printed says why.
	}
	return 0
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "slotcast",
		Short: "Compare abortable broadcast with GossipSub",
		Long: `Slotcast runs abortable broadcast (icp2p) and libp2p GossipSub through the same
workloads and faults, checks their guarantees, and reports how they compare.

Results go to standard output and progress to standard error. The exit status is
0 if the runs finished and every promised guarantee held, 1 if a guarantee broke
or a run failed, and 2 for bad usage or input.`,
		Example: `  slotcast run                       a demonstration of about two minutes
  slotcast run crash --scale quick   one built-in scenario
  slotcast reproduce                 every experiment of the paper
  slotcast check members.txt         whether the nodes of your own group answer`,
		Version:       journal.ThisBuild().String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("slotcast {{.Version}}\n")
	root.AddCommand(
		withJSON(newRunCommand()),
		withJSON(newReproduceCommand()),
		withJSON(newReportCommand()),
		withJSON(newCompareCommand()),
		newExportCommand(),
		withJSON(newListCommand()),
		withJSON(newShowCommand()),
		withJSON(newKeygenCommand()),
		withJSON(newPubkeyCommand()),
		withJSON(newCheckCommand()),
		withJSON(newDoctorCommand()),
		withJSON(newBenchCommand()),
		withJSON(newCoordinatorCommand()),
		newInstanceCommand(),
		withJSON(newFetchCommand()),
		newCleanCommand(),
		withJSON(newVersionCommand()),
		newContainerCommand(),
		&cobra.Command{
			Use: "manifests", Short: "Rewrite Testground's files in the repository", Hidden: true, Args: cobra.NoArgs,
			RunE: func(*cobra.Command, []string) error { return manifests.Write() },
		},
	)
	addCompletions(root)
	return root
}

// refuseUnknownTopics makes bad usage of the words after "help" and "completion"
// that name nothing, for which cobra prints some help and succeeds. The root must
// have its output by now.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				if _, rest, err := root.Find(topic); err != nil || len(rest) > 0 {
					return fmt.Errorf("unknown help topic %.100q: 'slotcast help' lists the commands", strings.Join(topic, " "))
				}
				return nil
			}
		case "completion":
			// Cobra checks the arguments only of a command that can run.
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

// execute runs a command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	stdout, stderr = outlastReader(stdout), outlastReader(stderr)
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	refuseUnknownTopics(root)
	quiet := root.PersistentFlags().BoolP("quiet", "q", false, "print no progress, only results and errors")
	// Whatever fails before a command's own code is a matter of usage.
	understood := false
	root.PersistentPreRun = func(*cobra.Command, []string) {
		understood = true
		if *quiet {
			root.SetErr(io.Discard)
		}
	}
	cmd, err := root.ExecuteContextC(ctx)
	var status exitStatus
	switch {
	case err == nil:
		return 0
	case errors.As(err, &status):
		return int(status)
	}
	fmt.Fprintln(stderr, "slotcast:", printable(strings.TrimSpace(err.Error())))
	if !understood {
		fmt.Fprintf(stderr, "See '%s --help'.\n", cmd.CommandPath())
	}
	if !understood || errors.As(err, new(badInput)) || errors.Is(err, runner.ErrRefused) {
		return exitUsage
	}
	return exitFailed
}

type badInput struct{ error }

func (b badInput) Unwrap() error { return b.error }

// usageError marks an error as the fault of the input, for exit status 2.
func usageError(err error) error {
	if err == nil {
		return nil
	}
	return badInput{err}
}

// An exitStatus ends the program after another process has said all there is.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// printable keeps text from a file or another process from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && r != '\t' && !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
