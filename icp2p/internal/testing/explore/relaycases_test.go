package explore

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A sender needs four peers before it relays. Those that a case has no use for are silent.
const oneRelay, twoRelays = "AB AX AY AZ", "AB AC BC AY AZ"

func relayCases() []*script {
	offered, push := sized(coded), pushed(sized(coded))
	add, abort, resend := call{add: "u"}, call{abort: "u"}, call{add: "u", resend: true}
	waiter := &villain{takesNoRuns: true}
	return relaying([]*script{{
		name: "relay-push", messages: push, links: twoRelays, away: "YZ",
		honest:  map[byte]*client{'A': {calls: inOrder(add, abort)}, 'B': {}, 'C': {}},
		reaches: sights{pushedPlan, passedOn, overtaking, rebuilt, stopHeard, spareHeard},
	}, {
		name: "three-relays", messages: push, links: "AB AC AD BC BD CD AZ", away: "Z", prompt: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {}, 'C': {}, 'D': {}},
		reaches: sights{pushedPlan, passedOn, overtaking, rebuilt},
	}, {
		name: "relay-ask", messages: offered, links: twoRelays, away: "YZ", prompt: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add, abort)}, 'B': {}, 'C': {}},
		reaches: sights{offeredPlan, askHeard, passedOn, rebuilt, stopHeard},
	}, {
		name: "relay-lossy", messages: push, links: twoRelays, away: "YZ", lossy: true, prompt: true,
		bytes:   2 * coded, // Each of only two relays holds half of the margin too, which one body's budget cannot take.
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {}, 'C': {}},
		reaches: sights{repeatedPlan, passedOn, overtaking, rebuilt},
	}, {
		name: "repair", messages: push, links: twoRelays, waits: true, pauses: 2, prompt: true, patient: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {}, 'C': {}},
		reaches: sights{haveHeard, repair, passedOn, rebuilt, fallback},
	}, {
		name: "relay-bouncer", messages: push, links: twoRelays, away: "YZ", waits: true, prompt: true, patient: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {doubts: "u"}, 'C': {}},
		reaches: sights{pushedPlan, stopHeard, askHeard, passedOn, rebuilt},
	}, {
		name: "relay-abort", messages: offered, links: oneRelay, waits: true,
		honest:  map[byte]*client{'B': {}, 'A': {calls: inOrder(add, abort)}},
		reaches: sights{offeredPlan, askHeard, fallback},
	}, {
		name: "relay-addressed", messages: offered, links: oneRelay, waits: true, prompt: true, patient: true,
		honest:  map[byte]*client{'B': {}, 'A': {calls: anyOf(2, add, call{add: "u", to: "B"}, call{abort: "u", add: "u"}, call{abort: "u", add: "u", to: "B"})}},
		reaches: sights{offeredPlan, askHeard, fallback},
	}, {
		name: "relay-queue", slots: 2, messages: pushed(sized(coded, coded)), links: oneRelay, waits: true, prompt: true, patient: true,
		honest:  map[byte]*client{'B': {}, 'A': {calls: inOrder(call{add: "uv"}, abort)}},
		reaches: sights{pushedPlan, fallback},
	}, {
		name: "rebroadcast", messages: push, links: twoRelays, away: "YZ", waits: true, prompt: true, patient: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {calls: inOrder(add)}, 'C': {}},
		reaches: sights{pushedPlan, passedOn, rebuilt},
	}, {
		name: "relay-cut", messages: push, links: twoRelays, away: "YZ", waits: true, cuts: 1, safe: "AB", prompt: true, patient: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add)}, 'B': {}, 'C': {}},
		reaches: sights{passedOn, rebuilt, calledOff, haveHeard, fallback},
	}, {
		name: "relay-resend", messages: push, links: oneRelay + " ZB", waits: true, pauses: 1, prompt: true, patient: true, redelivers: true,
		honest: map[byte]*client{'A': {calls: inOrder(resend, resend)}, 'B': {takes: true}},
		liars: map[string]*villain{
			"ZA": {tells: 1, lies: []lie{place{0, 1}.wants()}},
			"ZB": {tells: 1, lies: []lie{aboutPlan("sends enough shards", enough)}},
		},
		reaches: sights{pushedPlan, fallback},
	}, {
		name: "relay-again", messages: push, links: twoRelays, away: "YZ", waits: true, prompt: true, patient: true, redelivers: true,
		honest:  map[byte]*client{'A': {calls: [][]call{{add}, {resend, {abort: "u", add: "u"}}}}, 'B': {takes: true}, 'C': {}},
		reaches: sights{pushedPlan, passedOn, rebuilt},
	}, {
		name: "relay-restart", messages: offered, links: oneRelay, waits: true, patient: true,
		honest:  map[byte]*client{'A': {holds: "u", calls: inOrder(abort)}, 'B': {}},
		liars:   map[string]*villain{"XA": waiter, "YA": waiter, "ZA": {tells: 1, lies: []lie{place{0, 1}.wants().along("XY")}, takesNoRuns: true}},
		reaches: sights{offeredPlan, calledOff, askHeard, fallback},
	}, {
		name: "relay-late", messages: offered, links: oneRelay, waits: true, cuts: 1, prompt: true, patient: true, redelivers: true,
		honest:  map[byte]*client{'A': {calls: inOrder(add, resend)}, 'B': {takes: true}},
		reaches: sights{calledOff, askHeard, fallback},
	}})
}

func byzantineRelayCases() []*script {
	offered, push, add := sized(coded, coded), pushed(sized(coded)), inOrder(call{add: "u"})
	u, v := offered[0], offered[1]
	sound, uneven := place{0, 1}.codes(u, true, flawless), place{0, 1}.codes(u, true, wrongParity)
	asked, wrong, other := place{0, 1}.codes(u, false, flawless), place{0, 2}.codes(u, true, wrongBody), place{1, 3}.codes(v, true, flawless)
	return relaying([]*script{{
		name: "bad-relays", messages: push, links: oneRelay + " YB ZB", waits: true, pauses: 1, prompt: true, patient: true,
		honest: map[byte]*client{'A': {calls: add}, 'B': {}},
		liars: map[string]*villain{
			"YB": {tells: 1, blameless: true, lies: []lie{aboutPlan("sends half of the shards", lastHalf), aboutPlan("sends enough shards", enough)}},
			"ZB": {tells: 2, lies: []lie{
				aboutPlan("sends a false shard", numbered(0).falsified()), aboutPlan("sends a shard to pass on", numbered(0).toPassOn()),
				says(wire.Ask), says(wire.Stop), claims(),
			}},
		},
		reaches: sights{falseShard, accusation, rebuilt, fallback},
	}, {
		name: "bad-receivers", messages: offered[:1], links: oneRelay, waits: true, pauses: 1, prompt: true, patient: true,
		honest: map[byte]*client{'A': {calls: add}, 'B': {}},
		liars: map[string]*villain{"YA": {takesNoParcels: true}, "ZA": {tells: 2, lies: []lie{
			says(wire.Ask), says(wire.Stop), claims(), claims(slices.Repeat([]byte{0xff}, 32)...), spares(0, wire.MaxPlanTime), spares(wire.MaxSlots, 0), hangsUp,
		}}},
		reaches: sights{offeredPlan, haveHeard, stopHeard, fallback},
	}, {
		name: "bad-plans", slots: 2, bytes: coded, messages: offered, links: "AB ZB", waits: true, prompt: true, patient: true,
		honest: map[byte]*client{'A': {calls: add}, 'B': {}},
		liars: map[string]*villain{"ZB": {tells: 3, lies: []lie{
			sound.announces(), sound.serves(numbered(0, 1, 2).toPassOn()), sound.serves(numbered(0)), sound.serves(flood),
			wrong.announces(), wrong.serves(enough), other.announces(), other.serves(numbered(0, 1).toPassOn()),
			place{0, 4}.deletes(), hangsUp,
		}}},
		reaches: sights{overtaking, rebuilt, falseBody, accusation, fallback},
	}, {
		name: "two-faced", messages: offered[:1], links: "BC ZB ZC", waits: true, patient: true,
		honest: map[byte]*client{'B': {}, 'C': {}},
		liars: map[string]*villain{
			"ZB": {tells: 3, lies: []lie{
				uneven.announces(), asked.announces(), uneven.serves(numbered(2).toPassOn()), uneven.serves(numbered(0).toPassOn().falsified()),
				asked.serves(numbered(0).toPassOn()), place{0, 2}.deletes(),
			}},
			"ZC": {tells: 2, lies: []lie{uneven.announces(), asked.announces(), uneven.serves(numbered(1).toPassOn()), asked.serves(numbered(1))}},
		},
		reaches: sights{passedOn, overtaking, askHeard, rebuilt, falseShard, falseBody, accusation},
	}, {
		name: "early", messages: offered[:1], links: "YB ZB", waits: true, patient: true,
		honest: map[byte]*client{'B': {}},
		liars: map[string]*villain{
			"YB": {tells: 2, lies: []lie{sound.serves(numbered(1)), sound.serves(numbered(1).falsified()), sound.says(wire.Ask), sound.says(wire.Stop), redials}},
			"ZB": {tells: 3, blameless: true, lies: []lie{sound.announces(), sound.serves(numbered(0).toPassOn()), sound.serves(numbered(2)), place{0, 2}.deletes()}},
		},
		reaches: sights{overtaking, falseShard, accusation, rebuilt},
	}})
}

func relaying(cases []*script) []*script {
	for _, s := range cases {
		s.relays, s.slots = true, max(s.slots, 1)
	}
	return cases
}
