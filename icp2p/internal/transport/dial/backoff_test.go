package dial

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A lonely node has peers that never answer.
type lonely struct {
	policy *Policy
	now    time.Time
	peers  []*absentee
}

type absentee struct {
	*Peer
	Situation
	refuses      bool
	deadline     time.Time
	steps, tries []time.Time
}

func (*absentee) Next() (netip.AddrPort, int) { return addressOf(1, listedPort), 1 }
func (*absentee) Has(netip.AddrPort) bool     { return true }
func (*absentee) IsName() bool                { return false }

func newLonely(random func() uint64) *lonely {
	return &lonely{policy: New(broadcast.Key{}, random), now: time.Unix(1e9, 0)}
}

func (l *lonely) add(count int, s Situation) []*absentee {
	for range count {
		a, i := &absentee{Situation: s, deadline: l.now}, len(l.peers)
		a.Peer = l.policy.Add(l.now, broadcast.Key{byte(i), byte(i >> 8)}, a, s)
		l.peers = append(l.peers, a)
	}
	return l.peers[len(l.peers)-count:]
}

func (l *lonely) runFor(d time.Duration) {
	const tick = 50 * time.Millisecond
	for end := l.now.Add(d); l.now.Before(end); l.now = l.now.Add(tick) {
		for _, a := range l.peers {
			if !a.deadline.IsZero() && !a.deadline.After(l.now) {
				l.step(a)
			}
		}
	}
}

func (l *lonely) step(a *absentee) {
	var actions []Action
	actions, a.deadline = a.Step(l.now, a.Situation)
	a.steps = append(a.steps, l.now)
	for _, action := range actions {
		switch action := action.(type) {
		case SendKnock:
			a.tries = append(a.tries, l.now)
		case Start:
			a.tries = append(a.tries, l.now)
			if a.refuses {
				a.Ended(l.now, action.Attempt)
				a.Refused(l.now)
			}
		case Wake:
			l.peers[int(action.Peer[0])|int(action.Peer[1])<<8].deadline = l.now
		}
	}
}

func TestAbsentFollowersDoNotChangeHowMembersAreDialled(t *testing.T) {
	for _, count := range []int{2, 8, 9, 70} {
		tries := func(followers int) (all []time.Time) {
			l := newLonely(func() uint64 { return 1 << 63 })
			l.add(followers, Situation{Follower: true})
			l.add(followers, Situation{Follower: true, Awaited: true})
			l.add(followers, Situation{Awaited: true})
			members := l.add(count, Situation{})
			l.runFor(10 * time.Second)
			for _, m := range members {
				all = append(all, m.tries...)
			}
			return all
		}
		if alone, beside := tries(0), tries(500); len(alone) < 5*count || !slices.Equal(alone, beside) {
			t.Errorf("%d members get %d tries alone, and %d or other ones beside followers", count, len(alone), len(beside))
		}
	}
}

func TestAbsentFollowersCostLittle(t *testing.T) {
	l := newLonely(rand.New(rand.NewPCG(1, 1)).Uint64)
	awaited, listed := l.add(500, Situation{Follower: true, Awaited: true}), l.add(500, Situation{Follower: true})
	l.runFor(3 * time.Minute)
	for _, a := range listed {
		a.steps, a.tries = nil, nil
	}
	l.runFor(time.Minute)
	var steps, tries int
	for i, a := range listed {
		steps, tries = steps+len(a.steps), tries+len(a.tries)
		if len(a.tries) == 0 || len(awaited[i].steps) != 1 || len(awaited[i].tries) != 0 {
			t.Fatalf("a follower with an address had %d tries, and one without %d in %d steps", len(a.tries), len(awaited[i].tries), len(awaited[i].steps))
		}
	}
	t.Logf("%d tries and %d steps a second", tries/60, steps/60)
	if tries > 25*60 || steps > 50*60 {
		t.Errorf("%d tries and %d steps in a minute", tries, steps)
	}
}

func TestRefusalsPutOffDialsByAShareOfTheirTime(t *testing.T) {
	l := newLonely(rand.New(rand.NewPCG(1, 1)).Uint64)
	feeder, start := l.add(1, Situation{})[0], l.now
	feeder.refuses = true
	l.runFor(10 * time.Minute)
	for i, at := range feeder.tries[1:] {
		before := feeder.tries[i]
		want := min(max(time.Second, before.Sub(start)/4), 30*time.Second)
		if pause := at.Sub(before); pause < want*3/4 || pause > want+time.Second/10 {
			t.Errorf("after %v the pause is %v, want about %v", before.Sub(start), pause, want)
		}
	}
	// A long link makes the refusals before it count for nothing.
	feeder.Linked(time.Millisecond)
	l.now, feeder.tries = l.now.Add(time.Hour), nil
	l.runFor(4 * time.Second)
	if len(feeder.tries) < 4 {
		t.Errorf("%d dials in 4 s", len(feeder.tries))
	}
}
