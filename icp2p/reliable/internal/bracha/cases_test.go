package bracha

import (
	"fmt"
	"slices"
)

// A scenario is a small group for the explorer. Its sender is member 0, and its window is 1.
//
// An honest sender may try to broadcast either of two bodies at any time. The Byzantine
// member may offer each member either body and any vote for them, also in another's name, as
// often as it likes, and abort each at any time. Every honest member may restart at any time,
// and any number of times.
type scenario struct {
	name       string
	weights    []uint64
	byzantine  int // or nobody
	consistent bool
	// numbers is how many instances there are. With more than one, the members may retire
	// all but the last.
	numbers uint64
	// retireLast lets them retire the last too.
	retireLast bool
	// unusedFirst has nobody say anything in the first, which only holds the windows back.
	unusedFirst bool
	// quick cases run without -all.
	quick bool
}

const (
	nobody   = -1
	restarts = "restarts"
)

var (
	equal  = []uint64{1, 1, 1, 1}
	bodies = []string{"A", "B"}
)

// The small ones come first, so that a planted bug is found soon.
var scenarios = []scenario{
	{name: "consistent", weights: equal, consistent: true, numbers: 1, quick: true},
	{name: "consistent-voter", weights: equal, byzantine: 3, consistent: true, numbers: 1, quick: true},
	{name: "voter", weights: equal, byzantine: 3, numbers: 1},
	{name: "stake-voter", weights: []uint64{0, 5, 2, 3}, byzantine: 3, numbers: 1},
	{name: "voter-retires", weights: equal, byzantine: 3, numbers: 1, retireLast: true},
	{name: "voter-window", weights: equal, byzantine: 3, numbers: 2, unusedFirst: true},
	{name: "sender", weights: equal, numbers: 1},
	{name: "stake", weights: []uint64{3, 4, 2, 1}, numbers: 1},
	{name: "sender-retires", weights: equal, numbers: 1, retireLast: true},
	{name: "sender-window", weights: equal, numbers: 2, unusedFirst: true},
	{name: "honest-retire", weights: equal, byzantine: nobody, numbers: 1, retireLast: true},
	{name: "consistent-twice", weights: equal, consistent: true, numbers: 2},
}

func (s scenario) group() Group { return newGroup(1, s.consistent, s.weights...) }

// An event is one thing that can happen to a member.
type event struct {
	text string
	do   func(*member)
	// An arrival has an offer, and needs the bouncer's yes. Unless its peer is Byzantine,
	// it also needs the message to be in that peer's pool.
	offer *offer
}

type offer struct {
	from int
	message
}

// events returns all that can happen to an honest member.
func (s scenario) events(self int) []event {
	events := []event{{text: "writes", do: (*member).write}, {text: restarts, do: (*member).restart}}
	for number := range s.numbers {
		n := name{0, number}
		if s.retireLast || number+1 < s.numbers {
			retire := func(m *member) { m.state.Retire(0, number+1) }
			events = append(events, event{text: fmt.Sprint("retires ", number), do: retire})
		}
		if number == 0 && s.unusedFirst {
			continue
		}
		for _, body := range bodies {
			if self == 0 {
				broadcast := func(m *member) { _ = m.broadcast(number, body) } // A refusal is no fault.
				events = append(events, event{text: fmt.Sprintf("broadcasts %s as %d", body, number), do: broadcast})
			}
			for from := range s.weights {
				if from != self {
					events = append(events, s.arrivals(n, body, from)...)
				}
			}
		}
	}
	return events
}

// arrivals returns the messages about one body that can come from a peer.
func (s scenario) arrivals(n name, body string, from int) (events []event) {
	arrival := func(what string, msg message) {
		text := fmt.Sprintf("gets %s %s in %d from %d", what, body, n.number, from)
		events = append(events, event{text, func(m *member) { m.handle(from, msg) }, &offer{from, msg}})
	}
	arrival("the body", bodyOf(n, body))
	for voter := range s.weights {
		// The bodies are alike, so it is enough to forge votes for one of them.
		if voter == from || from == s.byzantine && slices.Index(bodies, body) == 1 {
			arrival(fmt.Sprintf("%d's echo of", voter), voteFor(kindEcho, n, voter, body))
			arrival(fmt.Sprintf("%d's ready for", voter), voteFor(kindReady, n, voter, body))
		}
	}
	return events
}
