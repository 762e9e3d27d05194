package dial

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
)

// TestSimulation runs groups of policies on a modelled network. Half of the
// seeds have no faults, and there every pair must connect within a few round
// trips. The others have faults for a while, and members that stay awkward.
func TestSimulation(t *testing.T) {
	seeds.Each(t, "./icp2p/internal/transport/dial", 200, func(seed uint64) { newSim(t, seed).run() })
}

const (
	// faultTime is how long the faults of a rough seed last.
	faultTime = 20 * time.Second
	// restTime is how long a group is watched at least, once nothing disturbs it.
	restTime = 5 * time.Second
)

// A sim is one seed's group and its queue of events.
type sim struct {
	*testing.T
	random *rand.Rand
	now    time.Time
	events events
	count  int // of all events so far

	rough   bool
	oneWay  time.Duration
	rounds  int       // the round trips of a handshake
	loss    float64   // until settled
	settled time.Time // when the last member has started, and the faults end
	nodes   []*node
	live    int // those that are not absent
}

func newSim(t *testing.T, seed uint64) *sim {
	s := &sim{T: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(1e9, 0), rough: seed%2 == 0, rounds: 1}
	s.oneWay = pick(s, time.Millisecond, 10*time.Millisecond, 50*time.Millisecond, 150*time.Millisecond)
	live, missing := pick(s, 2, 3, 5, 9, 10, 11, 12, 16), pick(s, 0, 0, 0, 1, 6, 9)
	if s.chance(0.1) {
		missing = pick(s, 30, maxHandshakes)
	} else if !s.rough && s.chance(0.04) {
		live = pick(s, 24, maxHandshakes+6)
	}
	s.live = live
	spread := pick(s, 0, 4*s.oneWay, time.Second, 10*time.Second)
	s.settled = s.now.Add(spread)
	for i := range live + missing {
		s.nodes = append(s.nodes, s.newNode(i))
	}
	for i, place := range s.random.Perm(len(s.nodes)) {
		if n := s.nodes[place]; i < live {
			s.after(s.upTo(spread), n.start)
		} else {
			n.kind = absent
		}
	}
	if s.rough {
		s.planFaults()
	}
	return s
}

func (s *sim) planFaults() {
	s.settled = s.now.Add(faultTime)
	s.loss = pick(s, 0, 0.05, 0.3)
	if s.chance(0.15) {
		s.oneWay, s.rounds = pick(s, 300*time.Millisecond, 700*time.Millisecond), pick(s, 1, 3)
	}
	odd := pick(s, 0, 0.1, 0.5)
	for _, n := range s.nodes {
		if n.kind == absent {
			continue
		}
		if s.chance(odd) {
			n.kind = pick(s, old, named, hidden, hidden, unlisted, vain)
		}
		if s.chance(0.2) {
			begin, end := s.period()
			s.after(begin, func() { n.cut = true })
			s.after(end, func() { n.cut = false })
		}
		if s.chance(0.2) {
			begin, end := s.period()
			s.after(begin, n.stop)
			s.after(end, n.start)
		}
	}
	for range pick(s, 0, 0, 1, 3) {
		s.forge(pick(s, s.nodes...), pick(s, s.nodes...), pick(s, 50*time.Millisecond, time.Second))
	}
}

// period returns a part of faultTime.
func (s *sim) period() (begin, end time.Duration) {
	begin = s.upTo(faultTime)
	return begin, begin + s.upTo(faultTime-begin)/pick[time.Duration](s, 1, 10)
}

func (s *sim) run() {
	for rested := s.settled.Add(restTime); s.now.Before(rested) || !s.checkConnected(); {
		s.runFor(time.Second)
		for _, n := range s.nodes {
			n.checkWindows()
		}
	}
	for _, n := range s.nodes {
		n.stop()
		n.checkWindows()
	}
}

func (s *sim) runFor(d time.Duration) {
	end := s.now.Add(d)
	for len(s.events) > 0 && !s.events[0].at.After(end) {
		e := heap.Pop(&s.events).(event)
		s.now = e.at
		e.happen()
	}
	s.now = end
}

func (s *sim) after(d time.Duration, happen func()) {
	s.count++
	heap.Push(&s.events, event{s.now.Add(d), s.count, happen})
}

func (s *sim) require(holds bool, format string, args ...any) {
	if !holds {
		s.Fatalf("after %v, with %d members %v apart: %s", s.now.Sub(time.Unix(1e9, 0)), len(s.nodes), s.oneWay, fmt.Sprintf(format, args...))
	}
}

func (s *sim) chance(p float64) bool { return s.random.Float64() < p }

func (s *sim) upTo(d time.Duration) time.Duration {
	return time.Duration(s.random.Int64N(int64(d) + 1))
}

func pick[T any](s *sim, among ...T) T { return among[s.random.IntN(len(among))] }

type event struct {
	at     time.Time
	number int
	happen func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(event)) }

func (e events) Less(i, j int) bool {
	return e[i].at.Before(e[j].at) || e[i].at.Equal(e[j].at) && e[i].number < e[j].number
}

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}
