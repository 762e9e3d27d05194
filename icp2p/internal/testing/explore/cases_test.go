package explore

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var (
	all       = flag.Bool("all", false, "explore all cases, and not only the small ones")
	maxStates = flag.Int("states", 10_000_000, "the most states that a case may have")
)

// Each size takes another path. A body of two pieces is sent on the update stream
// when first asked for, and on a stream of its own after that.
const (
	tiny       = 100
	twoPieces  = wire.PieceBytes + 100
	fivePieces = slots.InlineBytes + 100
	coded      = relay.MinBodyBytes
)

var whole, firstPiece, secondPiece = wire.Span{}, wire.Span{End: 1}, wire.Span{First: 1, End: 2}

func sized(sizes ...int) (messages []*message) {
	for i, size := range sizes {
		messages = append(messages, newMessage(messageNames[i], size, false))
	}
	return messages
}

func pushed(messages []*message) []*message {
	for _, m := range messages {
		m.Push = true
	}
	return messages
}

// smallCases run in every go test.
func smallCases() []*script {
	two := sized(twoPieces)
	return append(keepingOrder([]*script{{
		name: "small-order", slots: 2, messages: sized(twoPieces, tiny), links: "AB", cuts: 1,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uv"}, call{abort: "u"})}, 'B': {}},
	}}), []*script{{
		name: "small", slots: 1, messages: two, links: "AB ZB", cuts: 1, waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "u"})}, 'B': {}},
		liars:  map[string]*villain{"ZB": {tells: 1, lies: []lie{place{0, 1}.advertises(two[0])}}},
	}, {
		name: "small-relay", slots: 1, messages: sized(coded), links: twoRelays, away: "YZ", relays: true, prompt: true,
		honest:  map[byte]*client{'A': {calls: inOrder(call{add: "u"})}, 'B': {}, 'C': {}},
		reaches: sights{offeredPlan, askHeard, passedOn, rebuilt, stopHeard},
	}}...)
}

func largeCases() []*script {
	churn := []call{{add: "u"}, {add: "v"}, {add: "w"}, {abort: "u"}, {abort: "v"}, {abort: "uv", add: "w"}}
	resend := call{add: "u", resend: true}
	again := []call{{add: "u"}, {add: "v"}, {abort: "u"}, resend, {abort: "u", add: "v"}}
	three, two := sized(twoPieces, twoPieces, tiny), sized(twoPieces)
	return []*script{{
		name: "mixed", slots: 2, messages: three, links: "AB ZB", waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "uw"}, call{abort: "w", add: "v"}), crashes: 1}, 'B': {}},
		liars:  map[string]*villain{"ZB": {tells: 1, lies: []lie{place{0, 1}.advertises(three[0]), place{1, 1}.pushes(three[1])}}},
	}, {
		name: "resume", slots: 2, messages: sized(twoPieces, fivePieces), links: "AB", cuts: 3, resumes: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "u"}, call{add: "v"}), crashes: 1}, 'B': {}},
	}, {
		name: "churn", slots: 2, bytes: twoPieces + tiny, messages: sized(twoPieces, tiny, twoPieces), links: "AB", cuts: 1,
		honest: map[byte]*client{'A': {calls: anyOf(4, churn...), crashes: 1}, 'B': {}},
	}, {
		name: "crashes", slots: 2, bytes: twoPieces + tiny, messages: sized(twoPieces, tiny, twoPieces), links: "AB",
		honest: map[byte]*client{'A': {calls: anyOf(3, churn...), crashes: 1}, 'B': {crashes: 1}},
	}, {
		name: "overtaking", slots: 2, bytes: fivePieces + tiny, messages: pushed(sized(fivePieces, tiny, fivePieces)), links: "AB", cuts: 1,
		honest: map[byte]*client{'A': {calls: anyOf(4, churn...)}, 'B': {}},
	}, {
		name: "again", slots: 2, messages: sized(twoPieces, tiny), links: "AB", cuts: 1, redelivers: true,
		honest: map[byte]*client{'A': {calls: anyOf(3, again...), crashes: 1}, 'B': {takes: true}},
	}, {
		name: "receipts", slots: 1, messages: sized(twoPieces, tiny), links: "AB", cuts: 1, waits: true, receipts: true,
		honest: map[byte]*client{'A': {calls: anyOf(3, again...)}, 'B': {crashes: 1}},
	}, {
		name: "resend", slots: 1, messages: sized(fivePieces), links: "AB", cuts: 1, redelivers: true,
		honest: map[byte]*client{'A': {calls: inOrder(resend, resend, resend)}, 'B': {takes: true}},
	}, {
		name: "resend-push", slots: 1, messages: pushed(sized(fivePieces)), links: "AB", cuts: 1, redelivers: true,
		honest: map[byte]*client{'A': {calls: inOrder(resend, resend, resend)}, 'B': {takes: true}},
	}, {
		name: "version-1", version: wire.V1, slots: 2, messages: sized(fivePieces, tiny), links: "AB", cuts: 1, redelivers: true,
		honest: map[byte]*client{'A': {calls: anyOf(3, again...)}, 'B': {takes: true}},
	}, {
		name: "per-sender", slots: 1, messages: two, links: "AC BC", cuts: 1, redelivers: true,
		honest: map[byte]*client{
			'A': {calls: inOrder(call{add: "u"}, call{add: "u", resend: true})},
			'B': {calls: inOrder(call{add: "u"}, call{abort: "u"})},
			'C': {takes: true, perSender: true},
		},
	}, {
		name: "bouncer", slots: 1, messages: two, links: "AC BC", waits: true,
		honest: map[byte]*client{
			'A': {calls: inOrder(call{add: "u"}, call{abort: "u"})},
			'B': {calls: inOrder(call{add: "u"})},
			'C': {doubts: "u"},
		},
	}, {
		name: "addressed", slots: 1, messages: sized(twoPieces, tiny), links: "AB AZ", cuts: 1,
		honest: map[byte]*client{'B': {}, 'A': {calls: anyOf(3,
			call{add: "u", to: "B"}, call{add: "u", to: "Z"}, call{abort: "u", add: "v"}, call{abort: "uv", add: "u", to: "B"})}},
		liars: map[string]*villain{"ZA": {tells: 1, slow: true, lies: []lie{place{0, 1}.wants(), place{0, 3}.needs(firstPiece), redials}}},
	}, {
		name: "widening", slots: 1, messages: sized(twoPieces, tiny), links: "AB AC", cuts: 1,
		honest: map[byte]*client{'B': {}, 'C': {}, 'A': {calls: [][]call{
			{{add: "u", to: "B"}, {add: "v"}},
			{{add: "u", to: "C"}, {add: "u"}, {abort: "uv", add: "u", to: "C"}},
		}}},
	}, {
		name: "rival", slots: 1, messages: two, links: "AB ZB", waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "u"})}, 'B': {}},
		liars: map[string]*villain{"ZB": {tells: 3, lies: []lie{
			place{0, 1}.advertises(two[0]), place{0, 1}.pushes(two[0]), place{0, 2}.deletes(), hangsUp, redials,
			place{0, 1}.streams(two[0], whole, true), place{0, 1}.streams(two[0], firstPiece, false), place{0, 1}.streams(two[0], secondPiece, true),
		}}},
	}, {
		name: "greedy", slots: 2, bytes: twoPieces + tiny, messages: three, links: "AB ZB", waits: true,
		honest: map[byte]*client{'A': {calls: inOrder(call{add: "u"})}, 'B': {}},
		liars: map[string]*villain{"ZB": {tells: 3, lies: []lie{
			place{0, 1}.advertises(three[0]), place{0, 1}.pushes(three[1]), place{1, 2}.pushes(three[0]), place{1, 3}.pushes(three[2]),
			place{0, 2}.streams(three[1], whole, false), place{1, 4}.streams(three[0], whole, false),
			place{0, 3}.deletes(), place{2, 1}.advertises(three[2]), endsResync, redials,
		}}},
	}}
}

func chosenCases() []*script {
	if *all {
		return slices.Concat(smallCases(), largeCases(), orderedCases(), relayCases(), byzantineRelayCases())
	}
	return smallCases()
}

func TestExplore(t *testing.T) {
	for _, s := range chosenCases() {
		t.Run(s.name, func(t *testing.T) {
			began, x := time.Now(), newSearch(s)
			err := x.run(*maxStates)
			t.Logf("%d states and %d steps; %d states of members, and %d events run, in %v",
				x.len(), x.taken, len(x.all), x.runs, time.Since(began).Round(100*time.Millisecond))
			if err == nil {
				err = x.checkReach()
			}
			if err != nil {
				t.Fatal(err)
			}
		})
	}
}
