package report

import (
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

const followersNote = "The followers' latency runs from the original send, and their table covers the honest ones. " +
	"All other numbers are the members' alone, but their wire bytes include what they sent to followers."

// followers has what the honest followers received. It has no rows if there are none.
func (h headline) followers(e *study.Experiment) table {
	if f := e.Runs[0].Followers; f == nil || f.Attackers == f.Count {
		return table{}
	}
	percentile := func(head string, q float64, value func(measure.Latency) measure.Number) column {
		return column{head, func(g *study.Group) string {
			few := slices.ContainsFunc(g.Runs, func(r *measure.Run) bool { return study.TooFew(q, r.Classes[0].Timed, r.Followers.Classes[0].Timed) })
			return study.Mean(g, func(r *measure.Run) measure.Number { return value(r.Followers.Latency) }).Marked(few)
		}}
	}
	return tabulateClasses("Followers", e, h.some(hasClasses),
		column{"reached followers", func(g *study.Group) string {
			return study.Mean(g, func(r *measure.Run) float64 { return float64(r.Followers.Received) / float64(r.Followers.Pairs()) }).Percent()
		}},
		sum("aborted first", func(r *measure.Run) int64 { return r.Followers.Withdrawn }),
		sum("missing", func(r *measure.Run) int64 { return r.Followers.Owed - r.Followers.Delivered }),
		percentile("p50", 0.5, func(l measure.Latency) measure.Number { return l.P50 }),
		percentile("p99", 0.99, func(l measure.Latency) measure.Number { return l.P99 }))
}
