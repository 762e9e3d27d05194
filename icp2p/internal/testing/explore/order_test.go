package explore

import (
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// In an ordered case each sender adds its messages once, in the order of their names.

func orderedCases() []*script {
	u, v, w := call{add: "u"}, call{add: "v"}, call{add: "w"}
	// After the first, each addition may come with an abort, or be for somebody else.
	churn := [][]call{{u}, {v, {abort: "u", add: "v"}, {add: "v", to: "Z"}}, {w, {abort: "u"}, {abort: "u", add: "w"}, {abort: "v", add: "w"}}}
	forged := sized(tiny, twoPieces)
	for i, m := range forged {
		m.Stamp(wire.Stamp{Run: 1, Number: uint64(i + 1)})
	}
	return keepingOrder([]*script{{
		name: "order-overtaking", slots: 2, messages: pushed(sized(fivePieces, tiny, fivePieces)), links: "AB", cuts: 1,
		honest: map[byte]*client{'A': {calls: churn}, 'B': {}},
	}, {
		name: "order-backlog", slots: 3, messages: sized(tiny, twoPieces, tiny), links: "AB", cuts: 1,
		honest: map[byte]*client{'A': {calls: churn, crashes: 1}, 'B': {}},
	}, {
		name: "order-window", slots: 3, messages: pushed(sized(fivePieces, fivePieces, fivePieces)), links: "AB",
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uvw"}, call{abort: "v"})}, 'B': {}},
	}, {
		name: "order-sweep", slots: 2, messages: sized(tiny, tiny, tiny), links: "AB", cuts: 2,
		honest: map[byte]*client{'A': {calls: churn, crashes: 1}, 'B': {}},
	}, {
		name: "order-stamps", slots: 2, messages: sized(tiny, tiny, tiny), links: "AB",
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uv"}, call{abort: "u", add: "w"}), crashes: 2}, 'B': {}},
	}, {
		name: "order-room", slots: 2, bytes: twoPieces + tiny, messages: sized(tiny, twoPieces, twoPieces), links: "AB", cuts: 3,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uv"}, call{abort: "v", add: "w"})}, 'B': {}},
	}, {
		name: "order-restarts", slots: 2, messages: sized(twoPieces, tiny, tiny), links: "AB", receipts: true, waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uv"}, call{abort: "v"}, w), crashes: 1}, 'B': {crashes: 1}},
	}, {
		name: "order-bouncer", slots: 2, messages: sized(tiny, twoPieces), links: "AB", cuts: 1, waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(u, v, call{abort: "u"})}, 'B': {doubts: "u"}},
	}, {
		name: "order-relay", slots: 2, messages: pushed(sized(coded, tiny)), links: twoRelays, away: "YZ", relays: true, prompt: true,
		honest:  map[byte]*client{'A': {calls: inOrder(call{add: "uv"}, call{abort: "u"})}, 'B': {}, 'C': {}},
		reaches: sights{pushedPlan, passedOn, rebuilt},
	}, {
		name: "order-liar", slots: 1, messages: sized(tiny, twoPieces), links: "AB ZB",
		honest: map[byte]*client{'A': {calls: inOrder(u)}, 'B': {}},
		liars: map[string]*villain{"ZB": {tells: 5, lies: []lie{
			place{0, 1}.lists(), place{0, 2}.lists(), place{0, 3}.lists(), place{1, 4}.lists(), place{0, 2}.deletes(), endsResync, redials,
			place{0, 1}.pushes(forged[0]), place{0, 3}.pushes(forged[0]), place{0, 2}.streams(forged[1], whole, false),
			place{0, 1}.advertises(sized(tiny)[0]),
		}}},
	}})
}

func keepingOrder(cases []*script) []*script {
	for _, s := range cases {
		s.ordered = true
		for _, c := range s.honest {
			c.perSender = true
		}
	}
	return cases
}

func (at place) lists() lie { return sends(packet{frame: at.frame(wire.Order)}) }

// idOf returns the ID under which the member holds a message, which a stamp changes.
func (m *member) idOf(message int) broadcast.ID {
	for held := range m.engine.Validated().All() {
		if held.Label[0] == messageNames[message] {
			return held.ID
		}
	}
	return m.messages[message].ID
}

// checkOrder finds a message that comes twice, or after a later one. One that is skipped
// can then never come, which breaks G1.
func (m *member) checkOrder() {
	var next [maxMembers]int
	for _, d := range m.engine.Unvalidated().Pool() {
		from, i := memberIndex(d.From[0]), messageIndex(d.Label[0])
		if l := m.links[from]; l.villain == nil && i < max(next[from], l.takenUpTo) {
			m.fail(fmt.Sprintf("order: %%s has %s twice, or after a later message of %c", d.Label, d.From[0]))
		}
		next[from] = i + 1
	}
}

// heldUp reports whether a message may wait for an earlier one that the bouncer refuses.
func (s *script) heldUp(sender, receiver *summary, message int) bool {
	for i := 0; s.ordered && i < message; i++ {
		if receiver.refused>>i&1 != 0 && sender.ledger[i].to != 0 {
			return true
		}
	}
	return false
}
