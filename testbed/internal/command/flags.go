package command

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// scenarioFlags adjust a scenario.
type scenarioFlags struct {
	scale    string
	set      []string
	backends string
}

func (f *scenarioFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.scale, "scale", "", "size of a built-in scenario, by `NAME`: quick, laptop (default), virtual, figures or paper")
	flags.StringArrayVar(&f.set, "set", nil, "override a scenario key with `KEY=VALUE`, such as workload.size=1MB; repeatable")
	var names []string
	for _, name := range scenario.Backends() {
		names = append(names, string(name))
	}
	flags.StringVar(&f.backends, "backends", "", "`LIST` of "+strings.Join(names, ", ")+", or the scenario's variants (default: the scenario's)")
}

// load returns a built-in scenario or a file's, as the flags leave it.
func (f *scenarioFlags) load(cmd *cobra.Command, nameOrPath string) (*scenario.Scenario, error) {
	s, err := f.loadWith(cmd, scenario.Load, nameOrPath)
	if err == nil {
		s.Backends, err = f.chosenBackends(cmd, s)
	}
	return s, err
}

// chosenBackends returns those that --backends names, or else the scenario's.
func (f *scenarioFlags) chosenBackends(cmd *cobra.Command, s *scenario.Scenario) ([]scenario.Backend, error) {
	if !cmd.Flags().Changed("backends") {
		return s.Backends, nil
	}
	backends, err := s.ParseBackends(f.backends)
	if err != nil {
		return nil, usageError(fmt.Errorf("--backends: %w", err))
	}
	return backends, nil
}

// loadWith applies the flags, but leaves the choice of backends to chosenBackends.
func (f *scenarioFlags) loadWith(cmd *cobra.Command, load func(string, scenario.Options) (*scenario.Scenario, error), name string) (*scenario.Scenario, error) {
	options := scenario.Options{Set: f.set}
	if cmd.Flags().Changed("backends") {
		// The scenario's own will not run, so they need not fit the overrides.
		options.Set = append([]string{"backends="}, f.set...)
	}
	var err error
	if cmd.Flags().Changed("scale") {
		if options.Scale, err = scenario.ParseScale(f.scale); err != nil {
			return nil, usageError(fmt.Errorf("--scale: %w", err))
		}
	}
	s, err := load(name, options)
	return s, usageError(err)
}

// suiteFlags are those of every command that starts runs.
type suiteFlags struct {
	scenarioFlags
	shaper  string
	seed    uint64
	repeat  int
	out     string
	metrics string
	targets string
	profile bool
}

func (f *suiteFlags) register(cmd *cobra.Command) {
	f.scenarioFlags.register(cmd)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.shaper, "shaper", instance.ShaperAuto, "how links are shaped, by `NAME`: auto, netem or socket")
	flags.Uint64Var(&f.seed, "seed", 1, "seed `N` of the schedules; each repeat adds 1")
	flags.IntVar(&f.repeat, "repeat", 1, "run everything `N` times, for confidence intervals")
	flags.StringVar(&f.out, "out", "", "output folder `DIR` (default: one below "+resultsDir+"/)")
	flags.StringVar(&f.metrics, "metrics", "", "have each node serve /metrics and pprof on this `IP`")
	flags.Lookup("metrics").NoOptDefVal = "127.0.0.1"
	flags.StringVar(&f.targets, "targets", "", "Prometheus target `FILE` to keep with --metrics (default: "+runner.TargetsFile+" in the output folder)")
	flags.BoolVar(&f.profile, "profile", false, "write a CPU profile into each node's folder")
}

// suite checks the flags, and returns the suite that they describe.
func (f *suiteFlags) suite(cmd *cobra.Command, scenarios ...*scenario.Scenario) (runner.Suite, error) {
	_, metricsErr := netip.ParseAddr(f.metrics)
	var err error
	switch changed := cmd.Flags().Changed; {
	case f.repeat < 1 || f.repeat > runner.MaxRepeat:
		err = fmt.Errorf("--repeat is %d: choose from 1 to %d", f.repeat, runner.MaxRepeat)
	case changed("out") && f.out == "":
		err = errors.New("--out is empty: name a folder")
	case changed("metrics") && metricsErr != nil:
		err = fmt.Errorf("--metrics is %q: give an IP address without a port, such as 127.0.0.1", f.metrics)
	case changed("targets") && !changed("metrics"):
		err = errors.New("--targets has no effect without --metrics")
	default:
		err = instance.CheckShaper(f.shaper)
	}
	return runner.Suite{
		Scenarios: scenarios, Seed: f.seed, Repeat: f.repeat, Shaper: f.shaper, Out: f.out,
		Metrics: f.metrics, Targets: f.targets, Profile: f.profile, Command: commandLine(),
	}, usageError(err)
}
