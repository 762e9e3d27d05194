package report

import (
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// A headline lays out the main numbers of one or more experiments.
type headline struct {
	experiments []*study.Experiment
	// brief leaves out the columns that a sweep has no room for.
	brief bool
}

func (h headline) some(has func(*study.Experiment) bool) bool {
	return slices.ContainsFunc(h.experiments, has)
}

// hasFaults leaves out those that strike only followers.
func hasFaults(e *study.Experiment) bool {
	return len(e.Spec.MemberWindows(e.Runs[0].Seed)) > 0 || e.Spec.RandomOutages != nil
}

func hasClasses(e *study.Experiment) bool { return len(e.Classes) > 1 }

func hasSchedule(e *study.Experiment) bool { return !e.Classes[len(e.Classes)-1].Spec.Workload.Closed }

// results has a row for each class of messages and backend of one experiment.
func (h headline) results(e *study.Experiment) table {
	var columns []column
	if h.some(func(e *study.Experiment) bool {
		return slices.ContainsFunc(e.Runs, func(r *measure.Run) bool { return r.Messages.Refused > 0 })
	}) {
		columns = append(columns, column{"refused", func(g *study.Group) string {
			return study.Mean(g, func(r *measure.Run) float64 { return float64(r.Messages.Refused) / float64(r.Messages.Offered) }).Percent()
		}})
	}
	delivered := column{"delivered", func(g *study.Group) string { return g.DeliveryRatio.Percent() }}
	if h.some((*study.Experiment).Aborts) {
		columns = append(columns, column{"before abort", func(g *study.Group) string { return g.Classes[0].BeforeAbort.Percent() }})
		delivered.head = "delivered if not aborted"
	}
	columns = append(columns, delivered)
	if !h.brief {
		columns = append(columns, sum("missing", func(r *measure.Run) int64 { return r.Owed - r.Delivered }))
	}
	columns = append(columns, column{"p50", (*study.Group).Median}, column{"p99", (*study.Group).Tail},
		column{"limit", func(g *study.Group) string { return text.Millis.Format(float64(g.Classes[0].Limit.Mean)) }})
	if h.some(hasFaults) && h.some(hasSchedule) {
		columns = append(columns, column{"catch-up", func(g *study.Group) string { return g.CatchUp.In(text.Millis) }})
	}
	if !h.brief {
		columns = append(columns, goodputColumns(e)...)
	}
	return tabulateClasses("", e, h.some(hasClasses), columns...)
}

// goodputColumns give the peak if a load rises, since the mean says little then.
func goodputColumns(e *study.Experiment) []column {
	if slices.ContainsFunc(e.Classes, func(only *study.Experiment) bool { return only.Spec.Workload.RampTo != 0 }) {
		return []column{
			mean("peak goodput a node", text.ByteRate, func(r *measure.Run) float64 { return r.PeakGoodput / float64(measure.Receivers(r.Spec)) }),
			{"peak in all", func(g *study.Group) string { return g.PeakGoodput.In(text.ByteRate) }},
		}
	}
	return []column{
		{"goodput a node", func(g *study.Group) string { return g.NodeGoodput.In(text.ByteRate) }},
		{"goodput in all", func(g *study.Group) string { return g.Goodput.In(text.ByteRate) }},
	}
}

// costs has a row for each backend. They cannot be told apart by class.
func (h headline) costs(e *study.Experiment) table {
	columns := []column{
		{"wire, all nodes", func(g *study.Group) string { return g.WireBytes.In(text.Bytes) }},
		{"wire to payload", func(g *study.Group) string { return g.Overhead().In(text.Times) }},
	}
	if h.some(func(e *study.Experiment) bool { return !e.Virtual }) {
		columns = append(columns,
			column{"CPU, all nodes", func(g *study.Group) string { return g.CPUSeconds.In(text.Seconds) }},
			column{"memory, largest node", func(g *study.Group) string { return g.PeakRSSBytes.In(text.Bytes) }})
	}
	return tabulate("Costs", e, columns...)
}

// mainTables are those that a report leads with. Chain and Spent have no rows
// without rounds, and Followers none without those.
type mainTables struct {
	Chain     table `json:"chain,omitzero"`
	Spent     table `json:"spent,omitzero"`
	Results   table `json:"results"`
	Followers table `json:"followers,omitzero"`
	Costs     table `json:"costs,omitzero"`
}

func mainTablesOf(e *study.Experiment) mainTables {
	h := headline{experiments: []*study.Experiment{e}}
	return mainTables{h.chain(e), spentTable(e), h.results(e), h.followers(e), h.costs(e)}
}

// Tables returns those that have rows, in order.
func (m mainTables) Tables() []table {
	return slices.DeleteFunc([]table{m.Chain, m.Spent, m.Results, m.Followers, m.Costs}, func(t table) bool { return t.Rows == nil })
}

func (m mainTables) hasFew() bool { return slices.ContainsFunc(m.Tables(), table.hasFew) }
