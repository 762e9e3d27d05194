// Package claims judges the claims of "A New Broadcast Primitive for BFT
// Protocols" (arXiv:2410.22080, section 7) against measured runs.
package claims

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/plans/scenario"
)

// A Verdict is what the runs say about a claim.
type Verdict string

// The verdicts.
const (
	Reproduced    Verdict = "reproduced"
	NotReproduced Verdict = "not reproduced"
	NotTestable   Verdict = "not testable at this scale"
	// Passed and Failed take the place of the first two for a check of our own,
	// which the paper did not make.
	Passed Verdict = "passed"
	Failed Verdict = "failed"
)

// Method says how verdicts are reached, whatever the claim.
const Method = "Each claim has two verdicts. The first compares icp2p with GossipSub's default settings, which is what the paper's text says it did. " +
	"The second compares it with gossipsub-authors, which follows a harness that the authors published; whether that made the paper's figures is not known. " +
	"The same rule is then applied to each other GossipSub profile that ran. " +
	"Wherever icp2p-direct ran, it stands for icp2p, since the paper's design has no relays. " +
	"With repeats, runs are paired by seed, and a claim is reproduced only if it is with every seed that can test it."

// A Finding is a verdict with its reason.
type Finding struct {
	Verdict Verdict `json:"verdict"`
	Reason  string  `json:"reason"`
	// HostSaturated is set if it was in a run on which the verdict rests.
	HostSaturated bool `json:"host_saturated"`
}

// Marked returns the verdict for a reader, with a mark if the host was
// saturated. It does not blame the scale, which is only one of the reasons.
func (f Finding) Marked() string {
	verdict := string(f.Verdict)
	if f.Verdict == NotTestable {
		verdict = "not testable"
	}
	if f.HostSaturated {
		return verdict + study.SaturatedMark
	}
	return verdict
}

// A Claim is one statement, judged on one experiment.
type Claim struct {
	ID        string `json:"id"`
	Statement string `json:"statement"`
	// InPaper is false for a check that Slotcast adds.
	InPaper    bool   `json:"in_paper"`
	Paper      string `json:"paper"`
	PaperSetup string `json:"paper_setup"`
	// Ours has one line for each backend or victim.
	Ours     []string `json:"ours"`
	OurSetup string   `json:"our_setup"`
	Rule     string   `json:"rule"`
	// Class names the messages on which the claim was judged.
	Class string `json:"class"`
	// Finding is against GossipSub's defaults, and Authors against the profile
	// of the authors' harness. They are the same unless the claim Compares.
	Finding
	Authors Finding `json:"against_authors"`
	// Compares is false for a claim in which GossipSub has no part.
	Compares bool `json:"compares"`
	// Profiles has the findings against each profile that ran but the defaults.
	Profiles []Profile `json:"other_profiles"`
	// Virtual says that the runs were in virtual time.
	Virtual bool `json:"virtual,omitempty"`

	Experiment *study.Experiment `json:"-"`
	// Topic names the claim in a table.
	Topic string `json:"-"`
	// Finds is Paper as a clause that follows "the paper finds that".
	Finds string `json:"-"`
	// Brief is Ours in a few sentences, or empty if nothing was measured.
	Brief string `json:"-"`
	// AboutUsage is set for a claim about CPU or memory.
	AboutUsage bool `json:"-"`
}

// Sides returns the claim's two findings, each with its profile.
func (c Claim) Sides() []Profile {
	return []Profile{{scenario.GossipSub, c.Finding}, {scenario.GossipSubAuthors, c.Authors}}
}

// Others returns the findings against the profiles that are not among the Sides.
func (c Claim) Others() []Profile {
	return slices.DeleteFunc(slices.Clone(c.Profiles), func(p Profile) bool { return p.Backend == scenario.GossipSubAuthors })
}

// A Profile is a finding against one GossipSub profile.
type Profile struct {
	Backend scenario.Backend `json:"backend"`
	Finding
}

// A rule is how one claim is judged.
type rule struct {
	Claim
	scenario string
	// alone is set if the claim is about icp2p only.
	alone bool
	// baseline names the scenario whose icp2p runs take GossipSub's place.
	baseline string
	// show words one backend's result, given its runs in the baseline if any.
	show func(g, baseline *study.Group) []string
	// tell says what a backend did, as the predicate of a sentence, unless tellFor
	// makes that function from the scenario.
	tell    func(*study.Group) string
	tellFor func(*scenario.Scenario) func(*study.Group) string
	// shortfall, if set, ranks the profiles of GossipSub: the best has the least.
	shortfall func(*study.Group) measure.Number
	// judge compares one icp2p run with its counterpart, which is nil if alone.
	judge func(ours, other *measure.Run) Finding
	// virtual is what changes in virtual time.
	virtual amendment
}

func rules() []rule {
	return []rule{similarGoodput, lineRate, comparableLatency, noLoss, badLinks, crash, boundedMemory, boundedCPU, victimLatency, mainnet}
}

// IDs returns those of all claims, in the paper's order.
func IDs() (ids []string) {
	for _, r := range rules() {
		ids = append(ids, r.ID)
	}
	return ids
}

// Judge returns the claims that the experiments bear on. Those are the
// built-in scenarios: a user's own may have the same name and another meaning,
// and the points of a sweep stray from the paper on purpose.
func Judge(experiments []*study.Experiment) []Claim {
	judged := []Claim{}
	experiments = slices.DeleteFunc(slices.Clone(experiments), func(e *study.Experiment) bool { return e.Spec.Sweep != nil })
	for _, r := range rules() {
		for _, e := range experiments {
			if e.Spec.Name == r.scenario && e.Spec.Scale != "" {
				c := r.apply(e.Classes[0], r.findBaseline(e.Classes[0], experiments))
				c.Experiment, c.OurSetup, c.Class = e, e.ClaimSetup(), e.Spec.ClassName(0)
				if len(e.Classes) > 1 {
					c.Rule += " It is judged on the first class of messages alone."
				}
				judged = append(judged, c)
			}
		}
	}
	return judged
}

// NotRun returns the scenarios of the paper that none of the claims rests on.
func NotRun(judged []Claim) []string {
	var names []string
	for _, r := range rules() {
		if r.InPaper && !slices.Contains(names, r.scenario) && !slices.ContainsFunc(judged, func(c Claim) bool { return c.ID == r.ID }) {
			names = append(names, r.scenario)
		}
	}
	return names
}

func (r rule) findBaseline(e *study.Experiment, experiments []*study.Experiment) *study.Experiment {
	for _, whole := range experiments {
		b := whole.Classes[0]
		sameLoad := b.Spec.Workload.Size == e.Spec.Workload.Size && b.Spec.Workload.Rate == e.Spec.Workload.Rate
		sameNetwork := b.Runner == e.Runner && b.Shaper == e.Shaper && b.Spec.Link(0, 1) == e.Spec.Link(0, 1)
		sameBuild := len(study.Builds(slices.Concat(b.Runs, e.Runs))) <= 1
		if b.Spec.Name == r.baseline && sameLoad && sameNetwork && sameBuild && slices.Equal(b.Spec.HonestNodes(), e.Spec.HonestNodes()) {
			return b
		}
	}
	return &study.Experiment{}
}

// The two profiles of GossipSub against which a claim has a verdict.
const (
	DefaultProfile = scenario.GossipSub
	AuthorsProfile = scenario.GossipSubAuthors
)

// PapersDesign returns the backend on which the claims are judged: the one
// without relays, or else icp2p.
func PapersDesign(e *study.Experiment) scenario.Backend {
	if e.Group(scenario.ICP2PDirect) != nil {
		return scenario.ICP2PDirect
	}
	return scenario.ICP2P
}

func (r rule) apply(e, baseline *study.Experiment) Claim {
	c := r.Claim
	c.Ours, c.Profiles = []string{}, []Profile{}
	c.Compares, c.AboutUsage = !r.alone && r.baseline == "", r.virtual.unmeasured != ""
	c.Virtual = e.Virtual
	if c.Virtual {
		c.Rule = strings.TrimSpace(c.Rule + " " + r.virtual.rule)
		if c.AboutUsage {
			c.Finding = untestable(r.virtual.unmeasured)
			c.Authors = c.Finding
			return c
		}
	}
	c.Brief = strings.TrimSpace(r.brief(e, baseline) + " " + r.tuning(e))
	ours := e.Group(PapersDesign(e))
	for _, g := range e.Groups {
		if !g.Complete {
			continue
		}
		for _, line := range r.show(g, baseline.Group(g.Backend)) {
			c.Ours = append(c.Ours, g.Label()+": "+line)
		}
		if c.Compares && g.Traits().Family == string(scenario.GossipSub) && g.Backend != scenario.GossipSub {
			c.Profiles = append(c.Profiles, Profile{g.Backend, r.across(ours, g, string(g.Backend))})
		}
	}
	if r.baseline != "" {
		c.Finding = r.across(ours, baseline.Group(PapersDesign(e)), "a matching "+r.baseline)
	} else {
		c.Finding = r.across(ours, e.Group(scenario.GossipSub), string(scenario.GossipSub))
	}
	c.Authors = c.Finding
	if c.Compares {
		c.Authors = r.across(ours, e.Group(scenario.GossipSubAuthors), string(scenario.GossipSubAuthors))
	}
	return c
}

// across judges each pair of runs with the same seed.
func (r rule) across(ours, other *study.Group, otherName string) Finding {
	if ours == nil {
		return untestable("there is no complete run of icp2p")
	} else if !ours.Complete {
		return untestable("there is no complete run of " + string(ours.Backend))
	}
	byVerdict := map[Verdict][]Finding{}
	pairs := 0
	for _, run := range ours.Runs {
		var counterpart *measure.Run
		if !r.alone {
			if other == nil || !other.Complete || !slices.Contains(other.Seeds, run.Seed) {
				continue
			}
			counterpart = other.Runs[slices.Index(other.Seeds, run.Seed)]
		}
		f := r.judge(run, counterpart)
		if run.Virtual {
			f = r.virtual.qualify(f)
		}
		byVerdict[f.Verdict] = append(byVerdict[f.Verdict], f)
		pairs++
	}
	for _, verdict := range []Verdict{NotReproduced, Reproduced, NotTestable} {
		if found := byVerdict[verdict]; len(found) > 0 {
			if pairs > 1 {
				found[0].Reason = fmt.Sprintf("with %d of %d seeds; in the first, %s", len(found), pairs, found[0].Reason)
			}
			found[0].HostSaturated = ours.HostSaturated || !r.alone && other.HostSaturated
			if own, ok := map[Verdict]Verdict{Reproduced: Passed, NotReproduced: Failed}[verdict]; ok && !r.InPaper {
				found[0].Verdict = own
			}
			return found[0]
		}
	}
	return untestable("there is no complete run of " + otherName + " with the same seed")
}

func holds(reason string) Finding      { return Finding{Verdict: Reproduced, Reason: reason} }
func fails(reason string) Finding      { return Finding{Verdict: NotReproduced, Reason: reason} }
func untestable(reason string) Finding { return Finding{Verdict: NotTestable, Reason: reason} }

func holdsIf(condition bool, reason string) Finding {
	if condition {
		return holds(reason)
	}
	return fails(reason)
}
