package reliable_test

import (
	"strings"
	"testing"
	"time"
)

// In these tests member 3 of 4 is Byzantine.

func TestLeftOutMemberGetsTheBodyAfterTheSendersAbort(t *testing.T) {
	for _, text := range []string{"short", large("long")} {
		simulate(t, 4, func(_ *testing.T, g *group) {
			members, liar := g.startFirst(2), g.startLiar(3)
			liar.propose(0, text, 0, 1)
			liar.offer(g.vote(ready, instance{3, 0}, 3, text), 0)
			want := outcomes{{3, 0}: text}
			expect(want, members[0])
			expect(nil, members[1])
			liar.abortAll()
			time.Sleep(quiet)
			expect(want, g.start(2), members[1])
		})
	}
}

func TestMemberThatDroppedTheDecidedBodyFetchesItAgain(t *testing.T) {
	simulate(t, 4, func(_ *testing.T, g *group) {
		// Both adverts reach member 0 before either body, so its bouncer accepts both.
		victim, liar := g.start(0), g.startLiar(3)
		time.Sleep(quiet)
		in, lost, won := instance{3, 0}, large("lost"), large("won")
		liar.offer(g.body(in, lost), 0)
		liar.offer(g.body(in, won), 0)
		expect(nil, victim)
		liar.propose(0, won, 1, 2)
		expect(outcomes{in: won}, victim, g.start(1), g.start(2))
	})
}

func TestThreeStoriesDeliverNothing(t *testing.T) {
	simulate(t, 4, func(_ *testing.T, g *group) {
		members, liar := g.startFirst(3), g.startLiar(3)
		for i, text := range []string{"a", "b", "c"} {
			liar.propose(0, text, i)
			liar.offer(g.vote(ready, instance{3, 0}, 3, text), i)
		}
		expect(nil, members...)
		liar.propose(1, "next")
		expect(outcomes{{3, 1}: "next"}, members...)
	})
}

func TestForgeriesCountForNothingAndBlockNothing(t *testing.T) {
	simulate(t, 4, func(_ *testing.T, g *group) {
		members, liar := g.startFirst(3), g.startLiar(3)
		in := instance{0, 0}
		// It offers all that the others are going to say before they do, and the same for a false body.
		for _, text := range []string{"false", large("true")} {
			liar.offer(g.body(in, text))
			for voter := range 3 {
				liar.offer(g.vote(echo, in, voter, text))
				liar.offer(g.vote(ready, in, voter, text))
			}
		}
		expect(nil, members...)
		members[0].send(0, large("true"))
		expect(outcomes{in: large("true")}, members...)
	})
}

func TestProposalThatIsAbortedHalfWayLeavesTheInstanceOpen(t *testing.T) {
	simulate(t, 4, func(_ *testing.T, g *group) {
		members, liar := g.startFirst(3), g.startLiar(3)
		time.Sleep(quiet)
		g.SetUplink(3, 50_000)
		liar.offer(g.body(instance{3, 0}, strings.Repeat("aborted", 6000)))
		time.Sleep(10 * oneWay)
		liar.abortAll()
		expect(nil, members...)
		liar.propose(0, "second")
		expect(outcomes{{3, 0}: "second"}, members...)
	})
}

func TestPeerOutsideTheGroupHasNoSay(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.config.Members = g.Members()[:1]
		m := g.start(0)
		config := m.ClientConfig()
		config.Bouncer = nil
		_, client := g.startNode(1, config)
		_, err := client.Broadcast(g.body(instance{0, 0}, "false"))
		check(t, err)
		expect(nil, m)
		m.send(0, "true")
		expect(outcomes{{0, 0}: "true"}, m)
	})
}
