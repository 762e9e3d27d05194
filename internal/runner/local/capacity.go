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
)

// Rough processor time, in seconds, that one copy of a message costs its sender
// and its receiver together.
const (
	secondsPerCopy = 100e-6
	secondsPerByte = 10e-9
	// meshCopies is about how many copies of a message a node in a GossipSub mesh
	// receives.
	meshCopies = 6
	// doubt is the factor by which the estimate of cores may be too high.
	doubt = 2
)

// A need is what a whole group takes at the scenario's peak rate.
type need struct {
	memoryBytes int64
	cores       float64
	// bitsPerSecond is what each node sends.
	bitsPerSecond float64
}

func needOf(s *scenario.Scenario, b scenario.Backend) need {
	receivers := float64(len(s.HonestNodes()) - 1)
	copies := receivers
	if b == scenario.GossipSub || b == scenario.GossipSubTuned {
		copies *= min(meshCopies, receivers)
	}
	bytes := copies * max(s.OfferedAt(0), s.OfferedAt(s.Duration))
	messages := copies * float64(len(s.Senders())) * max(s.RateAt(0), s.RateAt(s.Duration))
	return need{
		memoryBytes:   s.MemoryEstimate(b).Total,
		cores:         messages*secondsPerCopy + bytes*secondsPerByte,
		bitsPerSecond: 8 * bytes / float64(s.Nodes),
	}
}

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
			n, verdict := needOf(s, b), "yes"
			if n.memoryBytes > memoryBytes || n.cores > doubt*float64(cores) {
				allFit, verdict = false, "no"
			}
			fmt.Fprintf(table, "  %s\t%s\t%d\t%s\t%s\t%s\t%s\n", s.Name, b, s.Nodes, humanize.Commaf(math.Ceil(n.cores)),
				humanize.Bytes(uint64(n.memoryBytes)), humanize.SIWithDigits(n.bitsPerSecond, 1, "bit/s"), verdict)
		}
	}
	if allFit {
		return nil
	}
	_ = table.Flush() // A strings.Builder cannot fail.
	text.WriteString("\nSpread the nodes over machines with --runner k8s or 'slotcast coordinator', lower the load with --set, or use --scale laptop")
	return errors.New(text.String())
}
