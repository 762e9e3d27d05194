package report

import (
	"cmp"
	"slices"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

// A ruling is a claim as the short table of verdicts and the results page show it.
type ruling struct {
	ID string `json:"id"`
	// Own is set for a check that the paper did not make.
	Own      bool        `json:"own,omitempty"`
	Topic    string      `json:"topic"`
	Slug     string      `json:"slug"`
	Paper    string      `json:"paper"`
	Measured string      `json:"measured"`
	Clock    study.Clock `json:"clock"`
	// Sides has the findings against the defaults and the authors' profile, or a
	// single one without a backend if GossipSub has no part in the claim.
	Sides []claims.Profile `json:"sides"`
	// Dissent has those against further profiles that differ from the first.
	Dissent []claims.Profile `json:"dissent,omitempty"`
	// Values has the numbers that no table of results shows.
	Values []string `json:"values,omitempty"`
}

const unmeasured = "not measured"

func newRuling(c claims.Claim) ruling {
	r := ruling{
		ID: c.ID, Own: !c.InPaper, Topic: c.Topic, Slug: c.Experiment.Slug, Paper: c.Finds, Measured: cmp.Or(c.Brief, unmeasured),
		Clock: c.Experiment.Clock(), Sides: c.Sides(), Dissent: dissent(c),
	}
	if !c.Compares {
		r.Sides = []claims.Profile{{Finding: c.Finding}}
	}
	if c.AboutUsage {
		r.Values = c.Ours
	}
	return r
}

// rulingsOf returns claims in short.
func rulingsOf(judged []claims.Claim) (rulings []ruling) {
	for _, c := range judged {
		rulings = append(rulings, newRuling(c))
	}
	return rulings
}

// Verdicts returns the two that every claim has.
func (r ruling) Verdicts() []claims.Finding {
	return []claims.Finding{r.Sides[0].Finding, r.Sides[len(r.Sides)-1].Finding}
}

// Findings returns the Sides, as one if they say the same.
func (r ruling) Findings() []claims.Profile {
	if both := r.Verdicts(); both[0] == both[1] {
		return []claims.Profile{{Finding: both[0]}}
	}
	return r.Sides
}

func (r ruling) tested() bool {
	return slices.ContainsFunc(r.Sides, func(p claims.Profile) bool { return p.Verdict != claims.NotTestable })
}

// repeats reports whether the ruling decides just what an earlier one did.
func (r ruling) repeats(earlier ruling) bool {
	same := func(a, b claims.Profile) bool { return a.Backend == b.Backend && a.Verdict == b.Verdict }
	return r.ID == earlier.ID && r.Values == nil && slices.EqualFunc(r.Sides, earlier.Sides, same) && slices.EqualFunc(r.Dissent, earlier.Dissent, same)
}

// contradicts reports whether both rulings decided a verdict, and differently.
func (r ruling) contradicts(other ruling) bool {
	for i, f := range r.Verdicts() {
		if g := other.Verdicts()[i]; f.Verdict != g.Verdict && f.Verdict != claims.NotTestable && g.Verdict != claims.NotTestable {
			return true
		}
	}
	return false
}
