package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// A table has names in the first cells of each row, and values in the rest.
type table struct {
	Title string      `json:"title,omitempty"`
	Clock study.Clock `json:"clock"`
	// Names is how many columns after the first hold words.
	Names int        `json:"names,omitempty"`
	Head  []string   `json:"head"`
	Rows  [][]string `json:"rows"`
}

// Caption says what the table shows, and in which time that was measured.
func (t table) Caption() string { return cmp.Or(t.Title, "Results") + ", in " + string(t.Clock) }

// A column is one value of each backend.
type column struct {
	head string
	cell func(*study.Group) string
}

func tabulate(title string, e *study.Experiment, columns ...column) table {
	t := table{Title: title, Clock: e.Clock(), Head: []string{"backend"}}
	for _, c := range columns {
		t.Head = append(t.Head, c.head)
	}
	for _, g := range e.Groups {
		row := []string{g.Label()}
		for _, c := range columns {
			row = append(row, c.cell(g))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func mean[T ~int64 | ~float64](head string, q text.Quantity, value func(*measure.Run) T) column {
	return column{head, func(g *study.Group) string { return study.Mean(g, value).In(q) }}
}

func sum(head string, value func(*measure.Run) int64) column {
	return column{head, func(g *study.Group) string {
		var total int64
		for _, r := range g.Runs {
			total += value(r)
		}
		return humanize.Comma(total)
	}}
}

// detailTables have what stands behind the headline numbers.
func detailTables(e *study.Experiment) []table {
	latency := []column{
		mean("quorum p50", text.Millis, func(r *measure.Run) measure.Number { return r.ToQuorum.P50 }),
		mean("quorum p99", text.Millis, func(r *measure.Run) measure.Number { return r.ToQuorum.P99 }),
		mean("all p50", text.Millis, func(r *measure.Run) measure.Number { return r.ToAll.P50 }),
		mean("all p99", text.Millis, func(r *measure.Run) measure.Number { return r.ToAll.P99 }),
	}
	tables := []table{
		tabulate("Load during production", e,
			mean("offered", text.ByteRate, func(r *measure.Run) float64 { return r.Load.Offered }),
			mean("accepted", text.ByteRate, func(r *measure.Run) float64 { return r.Load.Accepted }),
			mean("delivered", text.ByteRate, func(r *measure.Run) float64 { return r.Load.Delivered }),
			column{"honest wire bytes to payload", func(g *study.Group) string { return g.Overhead().Percent() }},
			sum("deliveries owed", func(r *measure.Run) int64 { return r.Owed })),
		tabulate("Time until a two-thirds quorum, and all nodes, hold a message", e, latency...),
	}
	if slow := e.Spec.Network.SlowNodes; len(slow) > 0 {
		worst := func(isSlow bool) func(*measure.Run) measure.Number {
			return func(r *measure.Run) (p99 measure.Number) {
				for _, n := range r.PerNode {
					if slices.Contains(slow, n.Node) == isSlow && n.Latency.P99 > p99 {
						p99 = n.Latency.P99
					}
				}
				return p99
			}
		}
		tables = append(tables, tabulate("The worst receiver's p99 latency", e,
			mean("among slow nodes", text.Millis, worst(true)), mean("among the others", text.Millis, worst(false))))
	}
	return tables
}

// dropsTable has what each backend says it dropped, summed over the repeats.
func dropsTable(experiments []*study.Experiment) table {
	t := table{Title: "Drops", Clock: study.ClockOf(experiments), Names: 2, Head: []string{"scenario", "backend", "cause", "count"}}
	for _, e := range experiments {
		for _, g := range e.Groups {
			counts := map[string]int64{}
			for _, r := range g.Runs {
				for cause, count := range r.Drops {
					counts[cause] += count
				}
			}
			for _, cause := range slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
				return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b))
			}) {
				t.Rows = append(t.Rows, []string{t.name(e), g.Label(), cause, humanize.Comma(counts[cause])})
			}
		}
	}
	return t
}

func hostTable(experiments []*study.Experiment) table {
	t := table{
		Title: "Runs", Clock: study.ClockOf(experiments),
		Head: []string{"run", "round trip", "mean CPU", "peak CPU", "send lateness p99", "unasked drops", "clock error", "saturated"},
	}
	for _, e := range experiments {
		for _, r := range e.Runs {
			h := r.Host
			t.Rows = append(t.Rows, []string{
				t.name(e) + ", " + runName(e, r), text.Millis.Format(float64(r.RTT)),
				text.Percent(float64(h.MeanBusy)), text.Percent(float64(h.PeakBusy)),
				text.Millis.Format(float64(h.Lateness.P99)), humanize.Comma(h.UnaskedDrops),
				text.Millis.Format(float64(h.ClockError)), cmp.Or(strings.Join(h.Saturation, "; "), "no"),
			})
		}
	}
	return t
}

// name names an experiment in a table of several.
func (t table) name(e *study.Experiment) string {
	if t.Clock == study.BothClocks {
		return e.Slug + " (" + string(e.Clock()) + ")"
	}
	return e.Slug
}

// runName names a run within its experiment.
func runName(e *study.Experiment, r *measure.Run) string {
	name := study.Label(r.Backend, r.HostSaturated, true)
	if len(e.Runs) > len(e.Groups) {
		name += fmt.Sprintf(", seed %d", r.Seed)
	}
	return name
}
