package scenario

import (
	"slices"
	"testing"
	"time"
)

func builtin(t *testing.T, name string, scale Scale) *Scenario {
	t.Helper()
	s, err := Builtin(name, Options{Scale: scale})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestBuiltinsLoadAtEveryScale(t *testing.T) {
	files, _ := builtins.ReadDir("builtin")
	equal(t, "number of built-ins", len(Names()), len(files))
	for _, name := range Names() {
		for _, scale := range Scales() {
			s := builtin(t, name, scale)
			if s.Name != name || s.Scale != scale || s.Description == "" || s.Backends[0] != ICP2P && s.Backends[0] != ICP2PDirect {
				t.Errorf("%s at %s: %+v", name, scale, s)
			}
			again, err := Parse("copy.toml", s.TOML())
			if err != nil {
				t.Fatal(err)
			}
			equal(t, "after a round trip", again, s)
			for _, b := range s.Backends {
				if err := s.CheckMemory(b, 6e9); err != nil && (scale == Quick || scale == Laptop) {
					t.Errorf("too large for a laptop: %v", err)
				}
			}
		}
	}
}

// A report marks the percentiles of a class that has fewer messages.
func TestEveryClassHasEnoughMessagesForAPercentile(t *testing.T) {
	const enough, seeds = 20, 3
	for _, name := range Names() {
		for _, scale := range []Scale{Laptop, Virtual, Figures, Paper} {
			s := builtin(t, name, scale)
			for seed := range uint64(seeds) {
				if counts := messagesByClass(s, seed, enough); slices.Min(counts) < enough {
					t.Errorf("%s at %s, seed %d: its classes have %v messages", name, scale, seed, counts)
				}
			}
		}
	}
}

// messagesByClass leaves out the warm-up, and stops once every class has enough.
func messagesByClass(s *Scenario, seed uint64, enough int) []int {
	classes := s.Classes()
	counts := make([]int, len(classes))
	for class, w := range classes {
		if w.Closed { // Their rate is a guess.
			counts[class] = int(w.messages(s.Duration))
		}
	}
	for _, node := range s.Senders() {
		for send := range s.Sends(seed, node) {
			if send.At >= classes[send.Class].Warmup {
				counts[send.Class]++
			}
			if slices.Min(counts) >= enough {
				return counts
			}
		}
	}
	return counts
}

func TestPaperScaleHasThePapersLoads(t *testing.T) {
	type load struct {
		nodes, size int
		peak        float64
	}
	for name, want := range map[string]load{
		"goodput": {52, 5e6, 3}, "latency": {52, 2e6, 4}, "loss": {31, 1e6, 20}, "bad-links": {31, 200e3, 1},
	} {
		s := builtin(t, name, Paper)
		equal(t, name, load{s.Nodes, s.Workload.Size, s.RateAt(s.Duration)}, want)
	}
}

func TestSuitesFitTheirTime(t *testing.T) {
	const setUp = 5 * time.Second
	for scale, budget := range map[Scale]time.Duration{Quick: 12 * time.Minute, Laptop: 50 * time.Minute} {
		var total time.Duration
		for _, name := range Suite() {
			s := builtin(t, name, scale)
			// A backend that loses messages waits out the drain; icp2p does not.
			for _, name := range s.Backends {
				total += setUp + s.Duration
				if b, _ := s.Resolve(name); !b.Promises.Delivery {
					total += s.Drain
				}
			}
		}
		if total > budget {
			t.Errorf("the %s suite takes %v, more than %v", scale, total, budget)
		}
	}
}

func TestTheFloodFillsTheBoundedVictimEarly(t *testing.T) {
	for _, scale := range Scales() {
		s := builtin(t, "dos", scale)
		flood := s.Attackers[0]
		equal(t, "victims", s.Victims(), []int{0, 1})
		bounded, sent := s.Accept(0), flood.Rate*s.Duration.Seconds()
		if float64(bounded.Slots) > 0.4*sent || bounded.Bytes < int64(bounded.Slots*flood.Size) || s.MemoryCap(0) != 0 {
			t.Errorf("%s: %.0f junk messages do not fill the slots of %+v early", scale, sent, bounded)
		}
		if float64(s.Accept(1).Slots) < sent || float64(s.MemoryCap(1)) < heapFactor*s.junkBytes(s.keeper(ICP2P), 1) {
			t.Errorf("%s: the unbounded victim would meet a limit before the run ends", scale)
		}
	}
}

func TestTheBaselineIsDoSWithoutAttackers(t *testing.T) {
	for _, scale := range Scales() {
		dos, base := builtin(t, "dos", scale), builtin(t, DoSBaseline, scale)
		equal(t, "honest nodes", base.HonestNodes(), dos.HonestNodes())
		equal(t, "backends", base.Backends, dos.Backends)
		equal(t, "network", base.Network, dos.Network)
		equal(t, "workload", base.Classes(), dos.Classes())
	}
}

func TestASenderCrashesWhileItsReceiverIsCutOff(t *testing.T) {
	for _, scale := range Scales() {
		s := builtin(t, "long-outage", scale)
		outage, crash := s.Faults[0], s.Faults[1]
		missed := slices.ContainsFunc(slices.Collect(s.Sends(1, crash.Nodes[0])), func(send Send) bool {
			return send.At > outage.At && send.At < crash.At && send.AbortAt == 0
		})
		if outage.Kind != Outage || crash.Kind != Crash || !missed || crash.End() >= outage.End() || !s.Persistent() {
			t.Errorf("%s: no message has to survive a crash to cross the outage: %+v", scale, s.Faults)
		}
	}
}

func TestByzantineHasEveryAttack(t *testing.T) {
	var kinds []string
	for _, a := range builtin(t, "byzantine", Quick).Attackers {
		kinds = append(kinds, a.Kind)
	}
	equal(t, "attacks", kinds, AttackKinds())
}

func TestTheLongGossipWindowCoversEveryFault(t *testing.T) {
	for _, name := range []string{"crash", "long-outage"} {
		for _, scale := range Scales() {
			s := builtin(t, name, scale)
			long, err := s.Resolve("gossipsub-long")
			if err != nil || !slices.Contains(s.Backends, "gossipsub-long") {
				t.Fatalf("%s at %s does not run it: %v", name, scale, err)
			}
			equal(t, "gossip", settingOf(t, s, "gossipsub-long", "gossip"), settingOf(t, s, "gossipsub-long", "history"))
			if window := long.Habits().History; slices.ContainsFunc(s.Faults, func(f Fault) bool { return f.For+recovery > window }) {
				t.Errorf("%s at %s: a fault outlasts the window of %s", name, scale, window)
			}
		}
	}
}
