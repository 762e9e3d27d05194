// Package study arranges runs into the experiments that can be compared, and
// estimates each measurement across an experiment's repeats.
package study

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// An Experiment is the runs of one scenario on one runner and shaper.
type Experiment struct {
	// Slug is unique among the experiments, and safe in a file name or a URL.
	Slug           string
	Spec           *scenario.Scenario
	Runner, Shaper string
	// Runs are in order of backend and seed.
	Runs []*measure.Run
	// Groups has one element for each backend.
	Groups []*Group
}

// Arrange sorts runs into experiments: the paper's first, in its order.
func Arrange(runs []*measure.Run) []*Experiment {
	runs = slices.Clone(runs)
	slices.SortStableFunc(runs, func(a, b *measure.Run) int {
		return cmp.Or(
			cmp.Compare(rank(scenario.Suite(), a.Scenario), rank(scenario.Suite(), b.Scenario)),
			cmp.Compare(a.Scenario, b.Scenario),
			cmp.Compare(rank(scenario.Backends(), a.Backend), rank(scenario.Backends(), b.Backend)),
			cmp.Compare(a.Seed, b.Seed))
	})
	var experiments []*Experiment
	taken := map[string]bool{}
	for _, r := range runs {
		i := slices.IndexFunc(experiments, func(e *Experiment) bool { return e.admits(r) })
		if i < 0 {
			i = len(experiments)
			experiments = append(experiments, &Experiment{Slug: newSlug(r.Scenario, taken), Spec: r.Spec, Runner: r.Runner, Shaper: r.Shaper})
		}
		e := experiments[i]
		if e.Runs = append(e.Runs, r); !shaperKnown(e.Shaper) {
			e.Shaper = r.Shaper
		}
	}
	for _, e := range experiments {
		for _, backend := range scenario.Backends() {
			if g := newGroup(e, backend); g != nil {
				e.Groups = append(e.Groups, g)
			}
		}
	}
	return experiments
}

func rank[T comparable](order []T, value T) int {
	if i := slices.Index(order, value); i >= 0 {
		return i
	}
	return len(order)
}

func (e *Experiment) admits(r *measure.Run) bool {
	a, b := *e.Spec, *r.Spec
	a.Backends, b.Backends = nil, nil // Only a default for the command line.
	sameShaper := e.Shaper == r.Shaper || !shaperKnown(e.Shaper) || !shaperKnown(r.Shaper)
	return a.Name == b.Name && e.Runner == r.Runner && sameShaper && slices.Equal(a.TOML(), b.TOML())
}

// shaperKnown is false for a run that failed before it chose one.
func shaperKnown(name string) bool { return name != "" && name != "auto" }

// newSlug folds case, as some file systems do.
func newSlug(name string, taken map[string]bool) string {
	base := strings.ToLower(journal.FileName(name))
	slug := base
	for n := 2; taken[slug]; n++ {
		slug = fmt.Sprintf("%s-%d", base, n)
	}
	taken[slug] = true
	return slug
}

// Group returns the runs of a backend, or nil.
func (e *Experiment) Group(backend scenario.Backend) *Group {
	for _, g := range e.Groups {
		if g.Backend == backend {
			return g
		}
	}
	return nil
}

// Saturated reports whether the host was saturated in any group.
func (e *Experiment) Saturated() bool {
	return slices.ContainsFunc(e.Groups, func(g *Group) bool { return g.HostSaturated })
}
