package claims

import (
	"fmt"

	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The two profiles that give a verdict, as a sentence names them.
const (
	withDefaults = "with its defaults"
	withAuthors  = "with the authors' profile"
)

func complete(g *study.Group) bool { return g != nil && g.Complete }

// told is what a backend did, as the predicate of a sentence. It is empty if
// that was not measured.
func (r rule) told(g *study.Group) string {
	if !complete(g) {
		return ""
	}
	did := r.tell(g)
	if did != "" && g.HostSaturated {
		return did + " (on a saturated host)"
	}
	return did
}

// brief says in a sentence what icp2p did, and in another what the two profiles
// that give a verdict did.
func (r rule) brief(e, baseline *study.Experiment) string {
	if r.tellFor != nil {
		r.tell = r.tellFor(e.Spec)
	}
	ours := r.told(e.Group(PapersDesign(e)))
	if ours == "" {
		return ""
	}
	ours = "icp2p " + ours + "."
	if r.alone {
		return ours
	}
	if r.baseline != "" {
		if calm := r.told(baseline.Group(PapersDesign(e))); calm != "" {
			return ours + " Without attackers it " + calm + "."
		}
		return ours
	}
	defaults, authors := r.told(e.Group(scenario.GossipSub)), r.told(e.Group(scenario.GossipSubAuthors))
	if defaults != "" && defaults == authors {
		return fmt.Sprintf("%s GossipSub %s, both %s and %s.", ours, defaults, withDefaults, withAuthors)
	}
	if defaults != "" {
		ours += fmt.Sprintf(" GossipSub %s %s.", withDefaults, defaults)
	}
	if authors != "" {
		ours += fmt.Sprintf(" GossipSub %s %s.", withAuthors, authors)
	}
	return ours
}

// tuning says what the best of GossipSub's further profiles did, if that was
// better than the defaults.
func (r rule) tuning(e *study.Experiment) string {
	defaults := e.Group(scenario.GossipSub)
	if r.shortfall == nil || !complete(defaults) {
		return ""
	}
	best := defaults
	for _, g := range e.Groups {
		tuned := g.Traits().Family == string(scenario.GossipSub) && g.Backend != scenario.GossipSubAuthors
		if tuned && g.Complete && r.shortfall(g) < r.shortfall(best) {
			best = g
		}
	}
	if r.tell(best) == r.tell(defaults) { // Also where the difference is too small to show.
		return ""
	}
	return fmt.Sprintf("Tuned, GossipSub did better than %s: %s %s.", withDefaults, best.Backend, r.told(best))
}

// Conclusion says what the paper finds, and gives the verdicts on that.
func (c Claim) Conclusion() string {
	word := func(f Finding, against string) string {
		if f.Verdict == NotTestable {
			return "not testable" + against + " (" + f.Reason + ")"
		}
		return string(f.Verdict) + against
	}
	verdict := word(c.Finding, " against GossipSub's defaults") + ", and " + word(c.Authors, " against the authors' profile")
	switch {
	case !c.Compares:
		verdict = word(c.Finding, "")
	case word(c.Finding, "") == word(c.Authors, ""):
		verdict = word(c.Finding, " against both GossipSub's defaults and the authors' profile")
	}
	return fmt.Sprintf("The paper finds that %s. That is %s.", c.Finds, verdict)
}
