package scenario

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/slotcast/slotcast/internal/units"
)

// Validate returns an error that names the first key whose value is out of
// range or at odds with another's.
func (s *Scenario) Validate() error {
	if err := s.checkExperiment(); err != nil {
		return err
	}
	return s.checkBackends()
}

// checkExperiment holds all that does not depend on this program's backends.
func (s *Scenario) checkExperiment() error {
	// Each check relies on those before it.
	for _, check := range []func() error{
		s.checkTop, s.checkSweep, s.checkNames, s.checkAttackers, s.checkFollowers, s.checkSites, s.checkNetwork, s.checkNodeClasses,
		s.checkRounds, s.checkWorkloads, s.checkPool, s.checkFaults, s.checkBlinks, s.checkRandomOutages,
	} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scenario) checkTop() error {
	return cmp.Or(
		about("name", checkName(s.Name)),
		about("description", checkLine("description", s.Description)),
		optional(s.Scale != "", checkChoice("scale", "scale", s.Scale, Scales())),
		s.checkGroup(),
		checkTime("duration", s.Duration, 100*time.Millisecond, MaxDuration),
		// Without a drain, the last messages would count as lost on their way.
		checkTime("drain", s.Drain, time.Second, MaxDuration),
	)
}

func (s *Scenario) checkGroup() error {
	return cmp.Or(within("nodes", s.Nodes, 2, MaxNodes, strconv.Itoa), s.checkFollowerCounts())
}

func (s *Scenario) checkAttackers() error {
	var seen []int
	for i, a := range s.Attackers {
		key := itemKey(attackersKey, i)
		seen = append(seen, a.Nodes...)
		if err := cmp.Or(
			s.checkNodes(key+".nodes", a.Nodes),
			s.checkNodes(key+".nodes", seen),
			optional(a.Victims != nil, s.checkHonest(key+".victims", a.Victims)),
			checkRate(key+".rate", a.Rate),
			checkSize(key+".size", a.Size),
		); err != nil {
			return err
		}
	}
	return unless(s.Nodes-len(seen) >= 2, attackersKey, "at least two nodes must stay honest")
}

func (s *Scenario) checkNetwork() error {
	n := s.Network
	shortest := s.shortestLatency()
	slow := len(n.SlowNodes) > 0
	return cmp.Or(
		unless(len(n.Matrix) == 0 || n.Latency == 0, "network.latency", "network.matrix sets the latencies too; remove one of them"),
		checkTime("network.latency", n.Latency, 0, MaxLatency),
		checkTime("network.jitter", n.Jitter, 0, MaxLatency),
		unless(n.Jitter <= shortest, "network.jitter", "must not exceed the latency of "+FormatDuration(shortest)+", since no packet can arrive before it was sent"),
		unless(n.Loss >= 0 && n.Loss < 1, "network.loss", units.FormatNumber(n.Loss)+` is not a fraction from 0 to below 1; for one packet in a hundred, write 0.01 or "1%"`),
		optional(n.LossBurst != 0, cmp.Or(
			within("network.loss_burst", n.LossBurst, 1, maxLossBurst, units.FormatNumber),
			unless(n.Loss <= n.LossBurst/(n.LossBurst+1), "network.loss_burst",
				fmt.Sprintf("bursts so short cannot add up to network.loss; lengthen them to %.0f", math.Ceil(n.Loss/(1-n.Loss)))))),
		n.access().check(networkKey),
		unless(slow == (n.SlowBandwidth != 0), "network.slow_bandwidth", "this key and network.slow_nodes need each other"),
		optional(slow, s.checkNodes("network.slow_nodes", n.SlowNodes)),
		optional(slow, checkBandwidth("network.slow_bandwidth", n.SlowBandwidth)),
	)
}

func (s *Scenario) checkPool() error {
	p, limits := s.Pool, s.Limits()
	unbounded := len(p.Unbounded) > 0
	most, largest := s.heaviestClasses()
	advice := func(key string) string { return "; set or shorten " + key + ".lifetime, or send less" }
	return cmp.Or(
		optional(p.Slots != 0, within("pool.slots", p.Slots, 1, MaxSlots, strconv.Itoa)),
		optional(p.Bytes != 0, within("pool.bytes", p.Bytes, int64(limits.MessageBytes), MaxPoolBytes, FormatSize)),
		unless(limits.Slots <= MaxSlots, most+".rate", fmt.Sprintf("a node would need %d slots, above the limit of %d", limits.Slots, MaxSlots)+advice(most)),
		unless(limits.Bytes <= MaxPoolBytes, largest+".size", "a node's pool would exceed the limit of "+FormatSize(MaxPoolBytes)+advice(largest)),
		optional(unbounded, s.checkHonest("pool.unbounded", p.Unbounded)),
		optional(unbounded, within("pool.memory_cap", p.MemoryCap, minMemoryCap, MaxPoolBytes, FormatSize)),
		unless(unbounded || p.MemoryCap == 0, "pool.memory_cap", "this key applies only to the nodes in pool.unbounded, and there are none"),
	)
}

func (s *Scenario) checkFaults() error {
	for i, f := range s.Faults {
		key := itemKey(faultsKey, i)
		if err := cmp.Or(
			checkChoice(key+".kind", "fault", f.Kind, faultKinds()),
			s.checkHonestAmong(key+".nodes", f.Nodes, s.Instances()),
			unless(f.Kind != Partition || len(f.Nodes) < s.Instances(), key+".nodes", "a partition must leave a node on the other side"),
			checkTime(key+".at", f.At, 0, MaxDuration),
			unless(f.At < s.Duration, key+".at", fmt.Sprintf("the fault starts at %s, but production ends at %s; move it, or drop all faults with --set faults=[]",
				FormatDuration(f.At), FormatDuration(s.Duration))),
			s.checkLength(key+".for", f),
		); err != nil {
			return err
		}
	}
	return within(faultsKey, len(s.Faults), 0, MaxFaults, strconv.Itoa)
}

func (s *Scenario) checkLength(key string, f Fault) error {
	latest := max(s.Duration, s.Duration+s.Drain-recovery)
	return cmp.Or(
		checkTime(key, f.For, time.Millisecond, MaxDuration),
		unless(f.End() <= latest, key, fmt.Sprintf("the fault would end at %s, but must be over by %s for its nodes to catch up; shorten it, or lengthen duration or drain",
			FormatDuration(f.End()), FormatDuration(latest))),
	)
}

func (s *Scenario) checkRandomOutages() error {
	r := s.RandomOutages
	if r == nil {
		return nil
	}
	if err := cmp.Or(
		checkTime("random_outages.from", r.From, 0, MaxDuration),
		unless(r.Until <= s.Duration, "random_outages.until", FormatDuration(r.Until)+" is after production ends at "+FormatDuration(s.Duration)),
		unless(r.From < r.Until, "random_outages.from", "must be before the outages stop at "+FormatDuration(r.Until)),
		checkTime("random_outages.every", r.Every, time.Millisecond, MaxDuration),
		unless(r.Chance >= 0 && r.Chance <= 1, "random_outages.chance", units.FormatNumber(r.Chance)+` is not a fraction from 0 to 1; for one in five, write 0.2 or "20%"`),
	); err != nil {
		return err
	}
	return cmp.Or(
		unless(r.rounds() <= MaxFaults, "random_outages.every", fmt.Sprintf("%d rounds are above the limit of %d", r.rounds(), MaxFaults)),
		s.checkLength("random_outages.for", Fault{At: r.start(r.rounds() - 1), For: r.For}),
	)
}
