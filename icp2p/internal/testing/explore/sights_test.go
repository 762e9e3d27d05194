package explore

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A sight is something that happens to an honest member. Whether a body is relayed, and
// through whom, follows from estimates. So a case lists the sights that it is for, and
// fails if a change in those estimates has put one out of its reach.
type sight string

const (
	pushedPlan   sight = "a plan with Push"
	offeredPlan  sight = "a plan without Push"
	repeatedPlan sight = "a plan that comes twice"
	calledOff    sight = "a copy that is called off for a plan"
	passedOn     sight = "a shard from an honest relay"
	overtaking   sight = "a shard ahead of its plan"
	rebuilt      sight = "a body that is rebuilt"
	askHeard     sight = "an Ask"
	stopHeard    sight = "a Stop"
	haveHeard    sight = "a Have"
	spareHeard   sight = "a Spare"
	repair       sight = "shards that are sent after a Have"
	fallback     sight = "a fallback"
	falseShard   sight = "a shard that fails its proof"
	falseBody    sight = "shards that rebuild a wrong body"
	accusation   sight = "a Byzantine member that is accused"
)

var frameSights = map[wire.Kind]sight{wire.Ask: askHeard, wire.Stop: stopHeard, wire.Have: haveHeard, wire.Spare: spareHeard}

type sights []sight

func (s *sights) add(it sight, happens bool) {
	if happens && !slices.Contains(*s, it) {
		*s = append(*s, it)
	}
}

// seeArrival comes before the member takes in a packet.
func (m *member) seeArrival(l *link, p *packet) {
	kind, known := frameSights[p.frame.Kind]
	m.seen.add(kind, known)
	if p.plan != nil {
		m.seen.add(pushedPlan, p.plan.Push)
		m.seen.add(offeredPlan, !p.plan.Push)
		m.seen.add(repeatedPlan, p.plan == l.conn.plan)
	}
	if p.shards != nil {
		sender := m.links[senderOf(p.shards[0].Tag)]
		m.seen.add(passedOn, l != sender && l.villain == nil)
		m.seen.add(overtaking, sender != nil && sender.conn != nil && sender.conn.plan == nil)
	}
}

// seeOutcome comes after an event.
func (m *member) seeOutcome() {
	stats := m.engine.RelayStats()
	m.seen.add(fallback, stats.Fallbacks > 0)
	m.seen.add(falseShard, stats.Corrupt > 0)
	hasPlan := slices.Contains(m.seen, offeredPlan) || slices.Contains(m.seen, pushedPlan)
	for _, s := range m.sent {
		m.seen.add(calledOff, hasPlan && s.frame.Kind == wire.Need && len(s.frame.Spans) == 0)
		m.seen.add(repair, s.shards != nil && senderOf(s.shards[0].Tag) == m.self && slices.Contains(m.seen, haveHeard))
	}
}

const outOfReach = "the case no longer reaches what it is for"

func (ls *locals) checkReach() error {
	missed := slices.DeleteFunc(slices.Clone(ls.reaches), func(it sight) bool { return slices.Contains(ls.seen, it) })
	if len(missed) > 0 {
		return fmt.Errorf("%s: %q", outOfReach, missed)
	}
	return nil
}
