package command

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/local"
)

func newReproduceCommand() *cobra.Command {
	var flags suiteFlags
	var where runnerFlags
	cmd := &cobra.Command{
		Use:   "reproduce [SCENARIO...]",
		Short: "Run every experiment of the paper and judge its claims",
		Long: `Run every experiment of the paper, and those beyond it, or only the built-in
scenarios that you name. Write one report, with a verdict on each claim, and
those of the paper's Figures 5 to 8 that the runs allow, in the folder paper.

--scale figures runs only what those four figures need, at the paper's group
sizes, in under half an hour on two cores. The attack runs first, in real time,
and needs an idle host for four minutes. The rest runs in virtual time. Any
--runner but local takes all the runs instead.

The expected duration is printed first. After an interruption the same command
resumes: it keeps the finished runs in its output folder, which by default is
` + resultsDir + `/reproduce-SCALE, with -sim added in virtual time.`,
		Example: `  slotcast reproduce --scale figures
  slotcast reproduce --scale quick
  slotcast reproduce --runner sim --scale virtual
  slotcast reproduce --repeat 3 --out results/three-times
  slotcast reproduce crash bad-links --backends icp2p,gossipsub`,
		ValidArgsFunction: cobra.FixedCompletions(scenario.Suite(), cobra.ShellCompDirectiveNoFileComp),
		RunE: func(cmd *cobra.Command, names []string) error {
			return flags.withRunner(cmd, &where, func(r runner.Runner) error {
				scenarios, err := experiments(cmd, &flags.scenarioFlags, names)
				if err != nil {
					return err
				}
				suite, err := flags.suite(cmd, scenarios...)
				if err != nil {
					return err
				}
				suite.Resume = true
				folder := "reproduce-" + string(scenarios[0].Scale)
				if r.Name() == runner.VirtualName {
					folder += "-" + r.Name()
				}
				suite.Out = cmp.Or(suite.Out, filepath.Join(resultsDir, folder))
				if scenarios[0].Scale == scenario.Figures && r.Name() == local.Name {
					return flags.conductInBothTimes(cmd, suite, r)
				}
				return flags.conduct(cmd, suite, r)
			})
		},
	}
	flags.register(cmd)
	where.register(cmd)
	return cmd
}

// experiments returns the named built-in scenarios, or the default ones, each
// with those of the chosen backends that it can run on.
func experiments(cmd *cobra.Command, flags *scenarioFlags, names []string) ([]*scenario.Scenario, error) {
	if len(names) == 0 {
		names = flags.defaultExperiments()
	}
	var loaded, scenarios []*scenario.Scenario
	// A variant may be named if any of the scenarios has it.
	var together scenario.Scenario
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			continue
		}
		s, err := flags.loadWith(cmd, scenario.Builtin, name)
		if err != nil {
			return nil, err
		}
		loaded = append(loaded, s)
		for _, v := range s.Variants {
			if _, known := together.Variant(v.Name); !known {
				together.Variants = append(together.Variants, v)
			}
		}
	}
	chosen, err := flags.chosenBackends(cmd, &together)
	if err != nil {
		return nil, err
	}
	var unsupported error
	for _, s := range loaded {
		if chosen != nil {
			s.Backends = slices.Clone(chosen)
		}
		s.Backends = slices.DeleteFunc(s.Backends, func(b scenario.Backend) bool {
			err := s.Supports(b)
			if err != nil {
				unsupported = err
				fmt.Fprintf(cmd.ErrOrStderr(), "Skipping %s on %s: %v\n", s.Name, b, err)
			}
			return err != nil
		})
		if len(s.Backends) > 0 {
			scenarios = append(scenarios, s)
		}
	}
	if len(scenarios) == 0 {
		return nil, usageError(fmt.Errorf("there is nothing to run: %w", unsupported))
	}
	return scenarios, nil
}
