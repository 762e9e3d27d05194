package local

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/sizing"
)

// doubt is the factor by which the estimate of cores may be too high.
const doubt = 2

// CheckCapacity returns an error that lists what the scenarios would need, if
// this host clearly cannot carry them.
func CheckCapacity(scenarios []*scenario.Scenario) error {
	return checkCapacity(scenarios, AvailableMemory(), runtime.GOMAXPROCS(0))
}

func checkCapacity(scenarios []*scenario.Scenario, memoryBytes int64, cores int) error {
	var text strings.Builder
	fmt.Fprintf(&text, "this host, with %d cores and %s of free memory, cannot carry the paper's scale. By a rough estimate it takes:\n\n",
		cores, humanize.Bytes(uint64(memoryBytes)))
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  scenario\tbackend\tnodes\tcores\tmemory\tlink per node\tfits here")
	allFit := true
	for _, s := range scenarios {
		for _, b := range s.Backends {
			load, memory, verdict := sizing.LoadOf(s, b), s.MemoryEstimate(b).Total, "yes"
			allCores := load.Cores * float64(len(s.HonestNodes()))
			if memory > memoryBytes || allCores > doubt*float64(cores) {
				allFit, verdict = false, "no"
			}
			fmt.Fprintf(table, "  %s\t%s\t%d\t%s\t%s\t%s\t%s\n", s.Name, b, s.Instances(), humanize.Commaf(math.Ceil(allCores)),
				humanize.Bytes(uint64(memory)), humanize.SIWithDigits(load.BitsPerSecond, 1, "bit/s"), verdict)
		}
	}
	if allFit {
		return nil
	}
	_ = table.Flush() // A strings.Builder cannot fail.
	text.WriteString("\nRun it in virtual time with --runner sim, spread the nodes over machines with --runner k8s or 'slotcast coordinator', lower the load with --set, or use --scale laptop")
	return errors.New(text.String())
}
