package study

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/limit"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// mostListed is how many faults or attacks a setup spells out.
const mostListed = 3

// Setup gives the experiment's parameters in a sentence.
func (e *Experiment) Setup() string {
	s := e.Spec
	parts := []string{fmt.Sprintf("%d nodes for %s", s.Nodes, span(s.Duration))}
	parts = append(parts, describeLoad(s, " from each node")...)
	return describeRest(s, append(parts, describeNetwork(s))...)
}

// ClaimSetup is Setup in the form in which claims give the paper's, where a rate
// is always each node's.
func (e *Experiment) ClaimSetup() string {
	s := e.Spec
	parts := []string{fmt.Sprintf("%d nodes", s.Nodes)}
	parts = append(parts, describeLoad(s, "")...)
	return describeRest(s, strings.Join(append(parts, "for "+span(s.Duration), describeNetwork(s)), ", "))
}

// Outline gives only the group's size, the links' rate and the load, which is
// the attack if there is one.
func (e *Experiment) Outline() string {
	s := e.Spec
	w := s.Classes()[0]
	load := fmt.Sprintf("%s at %s/s each", sizes(w), number(w.Rate))
	if len(s.Attackers) > 0 {
		load = fmt.Sprintf("%d attacking at %s/s each", s.Nodes-len(s.HonestNodes()), number(s.Attackers[0].Rate))
	}
	if s.Network.Bandwidth != 0 {
		load += ", links of " + bitRate(s.Network.Bandwidth)
	}
	return fmt.Sprintf("%d nodes, %s, for %s", s.Nodes, load, span(s.Duration))
}

func describeLoad(s *scenario.Scenario, fromAll string) (parts []string) {
	if s.Rounds != nil {
		parts = append(parts, describeRounds(s.Rounds))
	}
	for _, w := range s.Classes() {
		if !w.Closed {
			parts = append(parts, describeWorkload(w, fromAll))
		}
	}
	return parts
}

func describeRest(s *scenario.Scenario, after ...string) string {
	return strings.Join(slices.Concat(after, describeClasses(s), describeFaults(s), describeAttacks(s), describeFollowers(s)), "; ")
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

func sizes(w scenario.Workload) string {
	if w.LargestSize() > w.Size {
		return size(w.Size) + " to " + size(w.SizeTo)
	}
	return size(w.Size)
}

func bitRate(rate scenario.BitRate) string { return rate.String() + "/s" }

func describeWorkload(w scenario.Workload, fromAll string) string {
	rate := number(w.Rate)
	if w.RampTo != 0 {
		rate += " to " + number(w.RampTo)
	}
	d := fmt.Sprintf("%s at %s/s", sizes(w), rate)
	if w.Name != "" {
		d = w.Name + " of " + d
	}
	switch {
	case w.Rotate && w.Senders != nil:
		d += " in all, from " + text.Nodes(w.Senders) + " in turns"
	case w.Rotate:
		d += " in all, sent in turns"
	case len(w.Senders) == 1:
		d += " from " + text.Nodes(w.Senders)
	case w.Senders != nil:
		d += " from each of " + text.Nodes(w.Senders)
	default:
		d += fromAll
	}
	if w.Arrivals == scenario.Poisson {
		d += ", at random times"
	}
	if w.Warmup > 0 {
		d += ", timed after " + span(w.Warmup)
	}
	if !w.Push {
		d += ", by advert"
	}
	if w.Relay {
		d += ", rebroadcast"
	}
	if w.Priority != 0 {
		d += fmt.Sprint(", at priority ", w.Priority)
	}
	if w.Lifetime > 0 {
		d += ", aborted after " + span(w.Lifetime)
	}
	return d
}

// describeNetwork gives the delays between the nodes, whatever else a matrix holds.
func describeNetwork(s *scenario.Scenario) string {
	n := s.Network
	shortest, longest := limit.Delays(s, s.HonestNodes())
	d := span(longest) + " each way"
	if shortest != longest {
		d = span(shortest) + " to " + d
	}
	if n.Jitter > 0 {
		d += ", " + span(n.Jitter) + " of jitter"
	}
	if n.Loss > 0 {
		d += fmt.Sprintf(", %.4g%% packet loss", n.Loss*100)
	}
	if n.Loss > 0 && n.LossBurst != 0 {
		d += " in bursts of " + number(n.LossBurst)
	}
	// Classes may have taken every node.
	if nodesWith(s, accessOf(n)) != nil {
		for _, part := range describeAccess(accessOf(n), scenario.Access{}) {
			d += ", " + part
		}
	}
	if len(n.SlowNodes) > 0 {
		d += fmt.Sprintf(", %s towards %s", bitRate(n.SlowBandwidth), text.Nodes(n.SlowNodes))
	}
	return d
}

func accessOf(n scenario.Network) scenario.Access {
	return scenario.Access{Bandwidth: n.Bandwidth, Downlink: n.Downlink, Queue: n.Queue, MTU: n.MTU}
}

// describeAccess names the ways in which a node's link differs from the usual one.
func describeAccess(a, usual scenario.Access) (parts []string) {
	add := func(differs, set bool, value, unset string) {
		if differs && set {
			parts = append(parts, value)
		} else if differs {
			parts = append(parts, unset)
		}
	}
	up := ""
	if a.Downlink != 0 || usual.Downlink != 0 {
		up = " up"
	}
	add(a.Bandwidth != usual.Bandwidth, a.Bandwidth != 0, bitRate(a.Bandwidth)+up, "an unlimited uplink")
	add(a.Downlink != usual.Downlink, a.Downlink != 0, bitRate(a.Downlink)+" down", "an unlimited downlink")
	add(a.Queue != usual.Queue, a.Queue != 0, "a queue of "+span(a.Queue), "a queue of one round trip")
	add(a.MTU != usual.MTU, a.MTU != 0, fmt.Sprint("an MTU of ", a.MTU), "no limit on packet size")
	return parts
}

func nodesWith(s *scenario.Scenario, link scenario.Access) (nodes []int) {
	for node := range s.Nodes {
		if s.Access(node) == link {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// describeClasses counts the nodes that each class got, which a share only suggests.
func describeClasses(s *scenario.Scenario) (parts []string) {
	seen, usual := []scenario.Access{accessOf(s.Network)}, accessOf(s.Network)
	if nodesWith(s, usual) == nil {
		usual = scenario.Access{}
	}
	for _, c := range s.NodeClasses {
		nodes := nodesWith(s, c.Access)
		if nodes == nil || slices.Contains(seen, c.Access) {
			continue
		}
		seen = append(seen, c.Access)
		who := fmt.Sprintf("%d of the nodes", len(nodes))
		if len(nodes) == len(c.Nodes) {
			who = text.Nodes(nodes)
		}
		parts = append(parts, who+" with "+cmp.Or(strings.Join(describeAccess(c.Access, usual), ", "), "unlimited links"))
	}
	if len(parts) > mostListed {
		parts = []string{fmt.Sprintf("%d classes of nodes with links of their own", len(parts))}
	}
	return parts
}

func describeFaults(s *scenario.Scenario) []string {
	var parts []string
	for _, f := range s.Faults {
		what := string(f.Kind) + " of"
		switch f.Kind {
		case scenario.Mute:
			what = "no packets from"
		case scenario.Deaf:
			what = "no packets to"
		}
		d := fmt.Sprintf("%s %s for %s", what, text.Nodes(f.Nodes), span(f.For))
		if f.Every != 0 {
			d += " in every " + span(f.Every)
		}
		parts = append(parts, d)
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

func describeFollowers(s *scenario.Scenario) []string {
	var parts []string
	for _, f := range s.Followers {
		d := fmt.Sprintf("%d followers", f.Count)
		if f.Count == 1 {
			d = "1 follower"
		}
		if f.Feeders != nil {
			d += " of " + text.Nodes(f.Feeders)
		}
		if f.Attack != "" {
			d = fmt.Sprintf("%s by %s, %s at %s/s", f.Attack, d, size(f.Size), number(f.Rate))
		}
		parts = append(parts, d)
	}
	if len(parts) > mostListed {
		parts = []string{fmt.Sprintf("%d followers", s.Instances()-s.Nodes)}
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
