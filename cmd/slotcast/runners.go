package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/internal/runner"
	"github.com/slotcast/slotcast/internal/runner/local"
)

// runnerFlags say where the instances run.
type runnerFlags struct {
	name string
}

func (f *runnerFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.name, "runner", local.Name, "where the nodes run, by `NAME`: local")
}

func (f *runnerFlags) open(*cobra.Command) (runner.Runner, error) {
	if f.name != local.Name {
		return nil, usageError(fmt.Errorf("unknown runner %q: choose local", f.name))
	}
	return local.New(), nil
}
