package measure

import (
	"slices"
	"time"

	"github.com/slotcast/slotcast/plans/scenario"
)

// Followers is what a run's followers received and sent. They count in none of the
// run's own deliveries and costs. The Tally covers the honest ones.
type Followers struct {
	Count     int `json:"count"`
	Attackers int `json:"attackers"`
	Tally
	WireBytes int64           `json:"wire_bytes"`
	Classes   []FollowedClass `json:"classes"`
	PerNode   []Follower      `json:"per_node"`
}

// A FollowedClass is what the honest followers received of one workload.
type FollowedClass struct {
	Name string `json:"name"`
	Tally
	// Timed is the number of values on which the latency rests.
	Timed int64 `json:"-"`
}

// A Follower is one of them, and what it received.
type Follower struct {
	Node   int  `json:"node"`
	Feeder int  `json:"feeder"`
	Honest bool `json:"honest"`
	Tally
}

// Pairs returns the number of those that arrived, were withdrawn or are missing.
func (t Tally) Pairs() int64 { return t.Received + t.Withdrawn + t.Owed - t.Delivered }

// followed accumulates Followers.
type followed struct {
	honest []int
	// byNode counts from the first follower.
	byClass, byNode []tally
	lost            offence
	lastArrival     time.Duration
}

func newFollowed(s *scenario.Scenario) followed {
	f := followed{byClass: make([]tally, len(s.Classes())), byNode: make([]tally, s.Instances()-s.Nodes)}
	for node := s.Nodes; node < s.Instances(); node++ {
		if s.Honest(node) {
			f.honest = append(f.honest, node)
		}
	}
	return f
}

// countAtFollower is count for a pair whose receiver is a follower.
func (a *analyzer) countAtFollower(p pair, m *message, arrival time.Duration) {
	d := a.delivery(p, m, arrival)
	if arrival != Forever {
		a.followed.lastArrival = max(a.followed.lastArrival, arrival)
		a.checkSpeed(d)
	}
	a.followed.byClass[d.Class].add(&d)
	a.followed.byNode[p.receiver-a.spec.Nodes].add(&d)
}

// countMissedByFollowers counts the followers that a message never reached.
func (a *analyzer) countMissedByFollowers(sender int, seq uint64, promised bool) {
	for _, node := range a.followed.honest {
		m, receipts := a.tables[sender].find(seq)
		if receipts[node].ever.has(seq) {
			continue
		}
		p := pair{sender: sender, seq: seq, receiver: node}
		a.countAtFollower(p, m, Forever)
		if promised {
			a.followed.lost.add(p)
		}
	}
}

// feederForgets reports whether node follows a member that loses its copies in a
// crash. That member gets the messages again, and passes them on as new ones.
func (a *analyzer) feederForgets(node int) bool {
	feeder, follows := a.spec.Feeder(node)
	return follows && !a.run.Persistent && slices.ContainsFunc(a.spec.Faults, func(f scenario.Fault) bool {
		return f.Kind == scenario.Crash && slices.Contains(f.Nodes, feeder)
	})
}

func (a *analyzer) reportFollowers() {
	count := len(a.followed.byNode)
	if count == 0 {
		return
	}
	f := &Followers{Count: count, Attackers: count - len(a.followed.honest)}
	var all tally
	for class := range a.followed.byClass {
		t := &a.followed.byClass[class]
		all.merge(t)
		f.Classes = append(f.Classes, FollowedClass{Name: a.spec.ClassName(class), Tally: t.result(), Timed: t.latencies.Count()})
	}
	for i := range a.followed.byNode {
		node := a.spec.Nodes + i
		feeder, _ := a.spec.Feeder(node)
		f.PerNode = append(f.PerNode, Follower{Node: node, Feeder: feeder, Honest: a.spec.Honest(node), Tally: a.followed.byNode[i].result()})
		if in := a.instances[node]; in != nil {
			f.WireBytes += int64(in.during(in.wire))
		}
	}
	f.Tally = all.result()
	a.run.Followers = f
	if f.Delivered < f.Owed && a.atLastMoment(a.followed.lastArrival) && len(a.causes) == 0 {
		a.run.Notes = append(a.run.Notes, "messages were still reaching followers when the drain ended, so some of their missing ones may only be late")
	}
}

// ofClass returns the followers as if the run had sent one class alone, but for
// PerNode. f may be nil.
func (f *Followers) ofClass(class int) *Followers {
	if f == nil {
		return nil
	}
	only := *f
	only.Tally, only.Classes = f.Classes[class].Tally, f.Classes[class:class+1]
	return &only
}
