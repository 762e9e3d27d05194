package study

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// mostListed is how many faults or attacks a setup spells out.
const mostListed = 3

// Setup gives the experiment's parameters in a sentence.
func (e *Experiment) Setup() string {
	s := e.Spec
	parts := []string{fmt.Sprintf("%d nodes", s.Nodes)}
	for _, w := range s.Classes() {
		parts = append(parts, describeWorkload(w))
	}
	parts = append(parts, "for "+span(s.Duration), describeNetwork(s.Network))
	return strings.Join(slices.Concat([]string{strings.Join(parts, ", ")}, describeFaults(s), describeAttacks(s)), "; ")
}

func number(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

func span(d time.Duration) string {
	if d < time.Second {
		return number(float64(d)/float64(time.Millisecond)) + " ms"
	}
	return number(d.Seconds()) + " s"
}

func size(bytes int) string {
	unit := text.Bytes.UnitFor(float64(bytes))
	return fmt.Sprintf("%.4g %s", float64(bytes)/unit.Size, unit.Name)
}

func bitRate(rate scenario.BitRate) string { return rate.String() + "/s" }

func describeWorkload(w scenario.Workload) string {
	rate := number(w.Rate)
	if w.RampTo != 0 {
		rate += " to " + number(w.RampTo)
	}
	d := fmt.Sprintf("%s at %s/s", size(w.Size), rate)
	if w.Senders != nil {
		d += " from " + text.Nodes(w.Senders)
	}
	if !w.Push {
		d += ", by advert"
	}
	if w.Relay {
		d += ", relayed"
	}
	if w.Lifetime > 0 {
		d += ", aborted after " + span(w.Lifetime)
	}
	return d
}

func describeNetwork(n scenario.Network) string {
	d := span(n.Latency) + " each way"
	if delays := slices.Concat(n.Matrix...); len(delays) > 0 {
		d = fmt.Sprintf("%s to %s each way", span(slices.Min(delays)), span(slices.Max(delays)))
	}
	if n.Jitter > 0 {
		d += ", " + span(n.Jitter) + " of jitter"
	}
	if n.Loss > 0 {
		d += fmt.Sprintf(", %.4g%% packet loss", n.Loss*100)
	}
	if n.Bandwidth > 0 {
		d += ", " + bitRate(n.Bandwidth)
	}
	if len(n.SlowNodes) > 0 {
		d += fmt.Sprintf(", %s towards %s", bitRate(n.SlowBandwidth), text.Nodes(n.SlowNodes))
	}
	return d
}

func describeFaults(s *scenario.Scenario) []string {
	var parts []string
	for _, f := range s.Faults {
		parts = append(parts, fmt.Sprintf("%s of %s for %s", f.Kind, text.Nodes(f.Nodes), span(f.For)))
	}
	if len(parts) > mostListed {
		parts = []string{fmt.Sprintf("%d faults", len(parts))}
	}
	if o := s.RandomOutages; o != nil {
		parts = append(parts, fmt.Sprintf("from %s to %s, every %s, a %.4g%% chance of an outage of %s",
			span(o.From), span(o.Until), span(o.Every), o.Chance*100, span(o.For)))
	}
	return parts
}

func describeAttacks(s *scenario.Scenario) []string {
	var parts []string
	for _, a := range s.Attackers {
		parts = append(parts, fmt.Sprintf("%s by %s, %s at %s/s", a.Kind, text.Nodes(a.Nodes), size(a.Size), number(a.Rate)))
	}
	if len(parts) > mostListed {
		parts = []string{fmt.Sprintf("%d attackers", s.Nodes-len(s.HonestNodes()))}
	}
	if len(s.Pool.Unbounded) > 0 {
		parts = append(parts, fmt.Sprintf("%d slots, and no bound on %s", s.Limits().Slots, text.Nodes(s.Pool.Unbounded)))
	}
	return parts
}

// Victims returns the first victim whose tables are bounded and the first
// whose tables are not, or -1 where there is none.
func Victims(s *scenario.Scenario) (bounded, unbounded int) {
	bounded, unbounded = -1, -1
	for _, node := range slices.Backward(s.Victims()) {
		if s.Unbounded(node) {
			unbounded = node
		} else {
			bounded = node
		}
	}
	return bounded, unbounded
}
