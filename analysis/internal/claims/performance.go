package claims

import (
	"fmt"
	"math"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The paper gives no numbers for "similar", "comparable" or "close to".
const (
	similarFactor    = 1.25
	comparableFactor = 1.5
	nearLineRate     = 0.8
	// keptUp is the share of the load that a backend delivered on time if it
	// was not at its limit.
	keptUp = 0.9
)

const goodputSetup = "52 nodes, 5 MB at 3/s, 50 ms each way, 12.5 Gbit/s"

var similarGoodput = rule{
	scenario: "goodput", virtual: freeCPU,
	Claim: Claim{
		ID: "goodput", Topic: "Similar goodput", InPaper: true, Statement: "Both reach a similar goodput",
		Finds: "both reach a very similar goodput",
		Paper: "very similar", PaperSetup: goodputSetup,
		Rule: fmt.Sprintf("The peak goodputs are within a factor of %g. Below the paper's scale it is not testable "+
			"if both delivered %.0f%% of the highest load, since neither then reached its limit.", similarFactor, keptUp*100),
	},
	tell:      func(g *study.Group) string { return "reached a peak goodput of " + g.PeakGoodput.In(text.ByteRate) },
	shortfall: belowPeak,
	show:      func(g, _ *study.Group) []string { return []string{"peak of " + g.PeakGoodput.In(text.ByteRate)} },
	judge: func(ours, other *measure.Run) Finding {
		if !papersLoad(ours) && min(ours.PeakGoodput, other.PeakGoodput) >= keptUp*ours.PeakScheduled {
			return untestable("both kept up with the highest load")
		}
		ratio := ours.PeakGoodput / other.PeakGoodput
		return holdsIf(within(ratio, similarFactor), string(ours.Backend)+"'s peak is "+times(ratio)+" that of "+string(other.Backend))
	},
}

var lineRate = rule{
	scenario: "goodput", virtual: freeCPU,
	Claim: Claim{
		ID: "line-rate", Topic: "Close to line rate", InPaper: true, Statement: "Both come close to the line rate",
		Finds: "both come close to the line rate of 12.5 Gbit/s, sent and received together",
		Paper: "about 12.2 of 12.5 Gbit/s a node, sent and received together", PaperSetup: goodputSetup,
		Rule: fmt.Sprintf("At its peak, a node of each sends and receives, together, %.0f%% of its link's rate. "+
			"It is not testable without a limit on the links, with a load below that, or on a saturated host.", nearLineRate*100),
	},
	tell: func(g *study.Group) string {
		if link := float64(g.Runs[0].Spec.Network.Bandwidth); link > 0 {
			return "filled " + study.Mean(g, func(r *measure.Run) float64 { return bitsPerNode(r, r.PeakGoodput) / link }).Percent() + " of the line rate with payload"
		}
		return "sent and received " + nodeRate(g) + " at each node"
	},
	shortfall: belowPeak,
	show:      func(g, _ *study.Group) []string { return []string{nodeRate(g) + " a node"} },
	judge: func(ours, other *measure.Run) Finding {
		link := float64(ours.Spec.Network.Bandwidth)
		lower := min(bitsPerNode(ours, ours.PeakGoodput), bitsPerNode(other, other.PeakGoodput)) / link
		switch {
		case link == 0:
			return untestable("the links have no rate to come close to")
		case !fillsLinks(ours):
			return untestable("the load is too light to fill the links")
		case lower < nearLineRate && (ours.HostSaturated || other.HostSaturated):
			return untestable("the host reached its limit before the links did")
		}
		reason := "the slower of the two used " + text.Percent(lower) + " of the link"
		if ours.Spec.Scale == scenario.Virtual {
			reason += ", which was shrunk to " + text.BitRate.Format(link)
		}
		return holdsIf(lower >= nearLineRate, reason)
	},
}

func belowPeak(g *study.Group) measure.Number { return -g.PeakGoodput.Mean }

// papersLoad reports whether the load fills as much of the links as the paper's
// did. Keeping up with it is then all that the paper claims.
func papersLoad(r *measure.Run) bool {
	return r.Spec.Scale == scenario.Paper || r.Spec.Scale == scenario.Virtual && fillsLinks(r)
}

func fillsLinks(r *measure.Run) bool {
	link := float64(r.Spec.Network.Bandwidth)
	return link > 0 && bitsPerNode(r, r.PeakScheduled) >= nearLineRate*link
}

func nodeRate(g *study.Group) string {
	return study.Mean(g, func(r *measure.Run) float64 { return bitsPerNode(r, r.PeakGoodput) }).In(text.BitRate)
}

// bitsPerNode counts each payload as both sent and received, as the paper does.
func bitsPerNode(r *measure.Run, goodput float64) float64 { return 2 * 8 * goodput / float64(r.Nodes) }

var comparableLatency = rule{
	scenario: "latency", virtual: freeCPU,
	Claim: Claim{
		ID: "latency", Topic: "Comparable latency", InPaper: true, Statement: "Their latencies are comparable",
		Finds: "the two distributions of latency are comparable",
		Paper: "comparable distributions", PaperSetup: "52 nodes, 2 MB at 4/s, for 900 s, 50 ms each way",
		Rule: fmt.Sprintf("The medians are within a factor of %g, and so are the 99th percentiles. "+
			"It is not testable on a saturated host.", comparableFactor),
	},
	tell: tellLatency, shortfall: func(g *study.Group) measure.Number { return g.P99.Mean },
	show: func(g, _ *study.Group) []string { return []string{percentiles(g)} },
	judge: func(ours, other *measure.Run) Finding {
		if ours.HostSaturated || other.HostSaturated {
			return untestable("the host was saturated")
		}
		median, tail := float64(ours.Latency.P50/other.Latency.P50), float64(ours.Latency.P99/other.Latency.P99)
		return holdsIf(within(median, comparableFactor) && within(tail, comparableFactor),
			fmt.Sprintf("%s's median is %s that of %s, and its p99 %s", ours.Backend, times(median), other.Backend, times(tail)))
	},
}

var mainnet = rule{
	scenario: "mainnet", alone: true,
	Claim: Claim{
		ID: "mainnet", Topic: "Downloads in production", InPaper: true, Statement: "On the Internet Computer, a download takes about one round trip",
		Finds:      "the median download on the Internet Computer takes 101 ms",
		Paper:      "median download of 101 ms",
		PaperSetup: "the production network: round trips of 100 to 280 ms, under 5,000 slots, 110 to 325 updates a second",
		Rule: "No testbed can test an observation of a production network, since its delays are the scenario's choice. " +
			"Our latency also includes the advert's trip, which the paper's figure does not. It is not reproduced if icp2p fails to deliver this traffic.",
	},
	tell: tellLatency,
	show: func(g, _ *study.Group) []string {
		return []string{"from broadcast to delivery, " + percentiles(g), lostShare(g)}
	},
	judge: func(ours, _ *measure.Run) Finding {
		if f, broken := undelivered(ours); broken {
			return f
		}
		return untestable(string(ours.Backend) + " delivered all of this traffic, but over emulated links")
	},
}

func tellLatency(g *study.Group) string {
	switch {
	case math.IsNaN(float64(g.P50.Mean)):
		return ""
	case !g.P50.Mean.Finite():
		return "lost over half of its deliveries"
	case !g.P99.Mean.Finite():
		return "made half of its deliveries within " + g.Median() + " but lost over 1%"
	}
	return "made half of its deliveries within " + g.Median() + " and 99% within " + g.Tail()
}

func percentiles(g *study.Group) string { return "median " + g.Median() + ", p99 " + g.Tail() }

func within(ratio, factor float64) bool { return ratio <= factor && ratio >= 1/factor }

func times(ratio float64) string {
	switch {
	case math.IsNaN(ratio):
		return "not comparable with"
	case math.IsInf(ratio, 0):
		return "infinitely above"
	case ratio == 0:
		return "infinitely below"
	}
	return fmt.Sprintf("%.2f times", ratio)
}
