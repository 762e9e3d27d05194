package command

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/sim"
)

// The experiments behind the paper's figures. Those of the attack measure CPU
// and memory, which virtual time cannot.
var (
	networkExperiments = []string{"latency", "bad-links", "crash"}
	attackExperiments  = []string{"dos", scenario.DoSBaseline}
)

// defaultExperiments returns what reproduce runs if the user names nothing.
func (f *scenarioFlags) defaultExperiments() []string {
	if scale, _ := scenario.ParseScale(f.scale); scale == scenario.Figures { // Loading reports a bad scale.
		return slices.Concat(networkExperiments, attackExperiments)
	}
	return scenario.Suite()
}

// conductInBothTimes runs the attack in real time, and then the rest of the
// suite in virtual time.
func (f *suiteFlags) conductInBothTimes(cmd *cobra.Command, suite runner.Suite, realTime runner.Runner) error {
	virtualTime := sim.New()
	suite.Runners = map[string]string{}
	for _, s := range suite.Scenarios {
		suite.Runners[s.Name] = virtualTime.Name()
		if slices.Contains(attackExperiments, s.Name) {
			suite.Runners[s.Name] = realTime.Name()
		}
	}
	runners := slices.DeleteFunc([]runner.Runner{realTime, virtualTime}, func(r runner.Runner) bool { return len(suite.ScenariosOf(r.Name())) == 0 })
	return errors.Join(f.conduct(cmd, suite, runners...), virtualTime.Close())
}

// stageNote says what one of a suite's several runners is about to run.
func stageNote(suite runner.Suite, runners []runner.Runner, stage int) string {
	clock := "in real time, for which the host should be idle"
	if runners[stage].Name() == runner.VirtualName {
		clock = "in virtual time"
	}
	var names []string
	for _, s := range suite.ScenariosOf(runners[stage].Name()) {
		names = append(names, s.Name)
	}
	return fmt.Sprintf("Stage %d of %d, %s: %s.", stage+1, len(runners), clock, strings.Join(names, ", "))
}
