package bench

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// latencies has, for each message of the main workload in order of time, the
// milliseconds that it took to each receiver that counts, or infinity.
type latencies [][]float64

// p99 is by nearest rank, as in summary.json.
func (l latencies) p99() float64 {
	all := slices.Sorted(slices.Values(slices.Concat(l...)))
	return all[(99*len(all)+99)/100-1]
}

type messageID struct {
	sender int
	seq    uint64
}

// liveIn counts the members that are honest and that no fault strikes.
func liveIn(spec *scenario.Scenario) func(node int) bool {
	return func(node int) bool {
		return node < spec.Nodes && spec.Honest(node) && !slices.ContainsFunc(spec.Faults, func(f scenario.Fault) bool { return slices.Contains(f.Nodes, node) })
	}
}

// readLatencies reads a run in virtual time, whose nodes share one clock. It
// leaves out the nodes that do not count, as senders and as receivers.
func readLatencies(dir string, counts func(node int) bool) (latencies, error) {
	found, err := journal.Find(dir)
	if err != nil {
		return nil, err
	}
	due, arrived := map[messageID]int64{}, map[int]map[messageID]int64{}
	for _, in := range found[0].Instances {
		if !counts(in.Node) {
			continue
		}
		arrived[in.Node] = map[messageID]int64{}
		err := readJournal(journal.MessagesPath(in.Dir, 0), func(r journal.Record) {
			id := messageID{r.Sender, r.Seq}
			if r.Kind == journal.Offered && r.Class == 0 {
				due[id] = r.Time - int64(r.Late)
			} else if _, again := arrived[in.Node][id]; r.Kind == journal.Delivered && !again {
				arrived[in.Node][id] = r.Time
			}
		})
		if err != nil {
			return nil, fmt.Errorf("the journal of node %d: %w", in.Node, err)
		}
	}
	var l latencies
	for _, id := range slices.SortedFunc(maps.Keys(due), func(a, b messageID) int { return cmp.Compare(due[a], due[b]) }) {
		var took []float64
		for node, times := range arrived {
			if at, ok := times[id]; node != id.sender && ok {
				took = append(took, float64(at-due[id])/float64(time.Millisecond))
			} else if node != id.sender {
				took = append(took, math.Inf(1))
			}
		}
		l = append(l, took)
	}
	return l, nil
}

func readJournal(path string, visit func(journal.Record)) error {
	file, err := journal.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	reader, err := journal.NewReader(file)
	for err == nil {
		var r journal.Record
		if r, err = reader.Next(); err == nil {
			visit(r)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
