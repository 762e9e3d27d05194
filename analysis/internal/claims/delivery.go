package claims

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The paper's figures.
const (
	paperLoss         = 0.00026
	paperBadLinksLoss = 0.15
	paperOutage       = 20 * time.Second
	paperCrash        = 30 * time.Second
)

const (
	// expectedLosses is how many the paper's rate must predict for a run
	// without any to speak against it, with 95% confidence.
	expectedLosses = 3
	// quickly is our number for the paper's word: a tenth of its crash.
	quickly = paperCrash / 10
)

var noLoss = rule{
	scenario: "loss", virtual: noOverload,
	Claim: Claim{
		ID: "loss", Topic: "Loss under load", InPaper: true, Statement: "Under load icp2p loses nothing, and GossipSub does",
		Finds: "under load icp2p loses nothing, while GossipSub loses 0.026%",
		Paper: "none against 0.026% lost", PaperSetup: "31 nodes, 1 MB at up to 20/s, for 600 s, 50 ms each way",
		Rule: fmt.Sprintf("icp2p accepts and delivers everything, and GossipSub loses something. It is not testable if GossipSub was "+
			"still delivering when the drain ended, or lost nothing in a run so small that the paper's rate predicts under %d losses.", expectedLosses),
	},
	tell: tellLost, shortfall: meanLost,
	show: showLost,
	judge: func(ours, other *measure.Run) Finding {
		if f, broken := undelivered(ours); broken {
			return f
		}
		switch {
		case other.StillArriving:
			return stillArriving(other)
		case other.Delivered < other.Owed && other.HostSaturated:
			return holds(lost(other) + ", though on a saturated host")
		case other.Delivered == other.Owed && other.Virtual:
			return untestable(lost(other) + ", but virtual time has none of the losses that an overloaded CPU causes")
		case other.Delivered == other.Owed && float64(other.Owed)*paperLoss < expectedLosses:
			return untestable("there were too few deliveries to show the paper's rate of loss")
		}
		return holdsIf(other.Delivered < other.Owed, lost(other))
	},
}

var badLinks = rule{
	scenario: "bad-links",
	Claim: Claim{
		ID: "bad-links", Topic: "Loss with failing links", InPaper: true, Statement: "With failing links icp2p delivers everything, and GossipSub loses over 15%",
		Paper:      "none against over 15% lost",
		PaperSetup: "31 nodes, 200 kB at 1/s, 50 ms each way; from 180 s to 520 s, every 30 s, a 20% chance of an outage of 20 s",
		Finds:      "with failing links icp2p delivers everything, while GossipSub loses over 15% for good",
		Rule: fmt.Sprintf("icp2p accepts and delivers everything, and GossipSub loses over %.0f%% of what it owes. A smaller loss is not testable "+
			"if no outage was as long as the paper's, or if the outages cut off no more than that share and GossipSub lost over half of it. "+
			"Nor is a larger one with deliveries still arriving when the drain ended.", paperBadLinksLoss*100),
	},
	tell: tellLost, shortfall: meanLost,
	show: showLost,
	judge: func(ours, other *measure.Run) Finding {
		if f, broken := undelivered(ours); broken {
			return f
		}
		exposed := cutOff(other)
		reason := lost(other) + ", where the outages cut off " + text.Percent(exposed)
		switch {
		case other.Lost() > paperBadLinksLoss && other.StillArriving:
			return stillArriving(other)
		case other.Lost() <= paperBadLinksLoss && !hasFault(other, scenario.Outage, paperOutage):
			return untestable(lost(other) + ", but no outage was as long as the paper's")
		case other.Lost() <= paperBadLinksLoss && exposed <= paperBadLinksLoss && other.Lost() > exposed/2:
			return untestable(reason + ": too little to lose as much as in the paper")
		}
		return holdsIf(other.Lost() > paperBadLinksLoss, reason)
	},
}

// cutOff returns the share of production in which a pair of nodes could not
// reach each other, averaged over the pairs.
func cutOff(r *measure.Run) float64 {
	const moments = 1000
	windows, n := r.Spec.MemberWindows(r.Seed), float64(r.Nodes)
	var share float64
	for i := range time.Duration(moments) {
		at, away := r.Spec.Duration*(2*i+1)/(2*moments), map[int]bool{}
		for _, w := range windows {
			for _, node := range w.Nodes {
				if w.Kind == scenario.Outage && w.At <= at && at < w.End() {
					away[node] = true
				}
			}
		}
		present := n - float64(len(away))
		share += (1 - present*(present-1)/(n*(n-1))) / moments
	}
	return share
}

var crash = rule{
	scenario: "crash", virtual: freeRestart,
	Claim: Claim{
		ID: "crash", Topic: "Catching up after a crash", InPaper: true, Statement: "After a crash icp2p catches up quickly, and GossipSub never does",
		Paper: "quickly against never", PaperSetup: "31 nodes, of which 4 are down for 30 s, 50 ms each way",
		Finds: "crashed nodes catch up quickly with icp2p, and never with GossipSub",
		Rule: fmt.Sprintf("icp2p delivers everything and catches up within %.0f s, and GossipSub has not caught up when the drain ends. "+
			"It is not testable if GossipSub catches up after a shorter crash than the paper's, or if icp2p is slow on a saturated host.", quickly.Seconds()),
	},
	tell: func(g *study.Group) string {
		switch catchUp := float64(g.CatchUp.Mean); {
		case math.IsNaN(catchUp):
			return ""
		case math.IsInf(catchUp, 0):
			return "never recovered all that the crashed nodes had missed"
		}
		return "recovered all that the crashed nodes had missed within " + g.CatchUp.In(text.Millis) + " of their restart"
	},
	shortfall: func(g *study.Group) measure.Number { return g.CatchUp.Mean },
	show: func(g, _ *study.Group) []string {
		if !g.CatchUp.Mean.Finite() {
			return []string{"never, " + lostShare(g)}
		}
		return []string{"caught up in " + g.CatchUp.In(text.Millis)}
	},
	judge: func(ours, other *measure.Run) Finding {
		if f, broken := undelivered(ours); broken {
			return f
		}
		took := string(ours.Backend) + " took " + text.Millis.Format(float64(ours.CatchUp))
		slow := float64(ours.CatchUp) > float64(quickly.Milliseconds())
		switch {
		case !hasFault(ours, scenario.Crash, 0):
			return untestable("no node crashed")
		case slow && ours.HostSaturated:
			return untestable(took + " on a saturated host")
		case slow:
			return fails(took)
		case !other.CatchUp.Finite():
			return holds(fmt.Sprintf("%s, and %s never caught up", took, other.Backend))
		case !hasFault(other, scenario.Crash, paperCrash):
			return untestable(string(other.Backend) + " caught up, but the crash was shorter than the paper's")
		}
		return fails(fmt.Sprintf("%s caught up too, in %s", other.Backend, text.Millis.Format(float64(other.CatchUp))))
	},
}

// undelivered reports whether icp2p fell short of delivering everything. A
// refused message is not owed, but refusing is no way to win a comparison.
func undelivered(r *measure.Run) (Finding, bool) {
	switch {
	case r.Delivered < r.Owed:
		return fails(lost(r)), true
	case r.Messages.Refused > 0:
		return fails(string(r.Backend) + " refused messages: " + humanize.Comma(r.Messages.Refused)), true
	case len(r.Violations) > 0:
		return fails(string(r.Backend) + " broke a guarantee: " + r.Violations[0]), true
	}
	return Finding{}, false
}

func stillArriving(r *measure.Run) Finding {
	return untestable(string(r.Backend) + " was still delivering when the drain ended, so what it lacks may only be late")
}

func lost(r *measure.Run) string {
	if r.Delivered == r.Owed {
		return string(r.Backend) + " lost nothing"
	}
	return string(r.Backend) + " lost " + text.Percent(r.Lost())
}

func meanLost(g *study.Group) measure.Number { return study.Mean(g, (*measure.Run).Lost).Mean }

func lostPercent(g *study.Group) string { return study.Mean(g, (*measure.Run).Lost).Percent() }

func lostShare(g *study.Group) string { return lostPercent(g) + " lost" }

func tellLost(g *study.Group) string {
	if meanLost(g) == 0 {
		return "lost nothing"
	}
	return "lost " + lostPercent(g) + " of its deliveries"
}

func showLost(g, _ *study.Group) []string { return []string{lostShare(g)} }

func hasFault(r *measure.Run, kind scenario.FaultKind, atLeast time.Duration) bool {
	return slices.ContainsFunc(r.Spec.Windows(r.Seed), func(f scenario.Fault) bool { return f.Kind == kind && f.For >= atLeast })
}
