package explore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// story tells how the group gets to a state, and then takes these further steps.
func (x *search) story(end int32, more ...step) string {
	var lines []string
	for _, by := range more {
		lines = append(lines, x.narrate(x.state(end), by))
	}
	for ; x.parents[end] >= 0; end = x.parents[end] {
		var ways []step
		from := x.state(x.parents[end])
		x.steps(from, func(by step) {
			if x.problem == "" && slices.Equal(x.next, x.state(end)) {
				ways = append(ways, by)
			}
		})
		lines = append(lines, x.narrate(from, ways[0]))
	}
	slices.Reverse(lines)
	for i := range lines {
		lines[i] = fmt.Sprintf("%3d. %s", i+1, lines[i])
	}
	return strings.Join(lines, "\n")
}

func (x *search) narrate(s state, by step) (line string) {
	m := x.rebuild(x.localOf(s, by.member))
	line = m.describe(by.event, x.packets)
	defer func() { _ = recover() }() // The last step breaks something, which is told apart.
	pooled := m.engine.Unvalidated().Pooled()
	m.do(by.event, x.packets)
	for _, s := range m.sent {
		line += fmt.Sprintf("\n       to %c: %v", memberNames[s.to], &s.packet)
	}
	if m.engine.Unvalidated().Pooled() > pooled {
		line += "\n       a message enters its unvalidated pool"
	}
	return line
}

// phrases name the member first, and then its peer.
var phrases = map[action]string{
	writeUpdates: "%c writes its updates for %c",
	writeRun:     "%c opens a body stream to %c",
	writeParcels: "%c writes parcels for %c",
	endJoin:      "%c has checked a body from %c against its digest",
	breakStream:  "%c sees a body stream from %c break",
	connect:      "%c and %c connect",
	disconnect:   "the link between %c and %c is cut",
	askBouncer:   "%[1]c asks its bouncer",
	hearBouncer:  "%[1]c's bouncer answers",
	changeMind:   "%[1]c's bouncer now wants everything",
	publishPlan:  "%[1]c publishes its plan",
	tick:         "%[1]c ticks",
	pause:        "%[1]c waits for " + pauseTime.String(),
	wait:         "%[1]c waits until its timeouts have passed",
	idle:         "%[1]c is idle for a long time",
	take:         "%[1]c's client takes a message",
	takeInOrder:  "%[1]c's client takes the next message",
	crash:        "%[1]c crashes and restarts",
}

func (m *member) describe(e event, packets []packet) string {
	self, peer, l := memberNames[m.self], memberNames[e.peer], m.links[e.peer]
	switch e.action {
	case receive:
		return fmt.Sprintf("%c reads from %c: %v", self, peer, &packets[e.which])
	case hearLie:
		return fmt.Sprintf("%c, to %c, %s", peer, self, l.villain.lies[e.which].text)
	case makeCall:
		return fmt.Sprintf("%c's client %v", self, m.client.calls[m.calls][e.which])
	case readPiece, readLiarsPiece:
		s := l.conn.streams[e.which]
		if s.rest.First == s.rest.End {
			return fmt.Sprintf("%c reads from %c: the end of a stream of %.1s", self, peer, s.advert.Label)
		}
		if m.relays {
			return fmt.Sprintf("%c reads from %c: half of %.1s, from piece %d", self, peer, s.advert.Label, s.rest.First)
		}
		return fmt.Sprintf("%c reads from %c: piece %d of %.1s", self, peer, s.rest.First, s.advert.Label)
	default:
		return fmt.Sprintf(phrases[e.action], self, peer)
	}
}

func (c call) String() string {
	var parts []string
	if c.abort != "" {
		parts = append(parts, "aborts "+c.abort)
	}
	if c.add != "" {
		parts = append(parts, map[bool]string{false: "adds ", true: "resends "}[c.resend]+c.add)
	}
	if c.to != "" {
		return strings.Join(parts, " and ") + " for " + c.to
	}
	return strings.Join(parts, " and ")
}

func (p *packet) String() string {
	f := &p.frame
	at := fmt.Sprintf("slot %d, version %d", f.Slot, f.Version)
	if p.spoilt {
		at += ", with wrong bytes"
	}
	switch {
	case p.reset:
		return fmt.Sprintf("the reset of the stream of %.1s (%s)", f.Label, at)
	case p.on == bodyStream:
		pieces := (&wire.Header{Advert: *f, Part: p.part}).Pieces()
		return fmt.Sprintf("a stream of pieces %d to %d of %.1s (%s)", pieces.First, pieces.End-1, f.Label, at)
	case p.plan != nil:
		return fmt.Sprintf("a plan %s %.1s (%s)", map[bool]string{false: "for", true: "that pushes"}[p.plan.Push], f.Label, at)
	case p.shards != nil:
		return p.describeShards()
	}
	switch f.Kind {
	case wire.Advert:
		return fmt.Sprintf("Advert %.1s (%s)", f.Label, at)
	case wire.Push:
		return fmt.Sprintf("Push %.1s (%s)", f.Label, at)
	case wire.Delete:
		return fmt.Sprintf("Delete (%s)", at)
	case wire.Order:
		return fmt.Sprintf("Order (%s)", at)
	case wire.Passed:
		return fmt.Sprintf("Passed %d", f.Version)
	case wire.Want:
		return fmt.Sprintf("Want (%s)", at)
	case wire.Need:
		return fmt.Sprintf("Need %v (%s)", f.Spans, at)
	case wire.Receipts:
		return fmt.Sprintf("Receipts %+v", slices.Collect(f.Receipts()))
	case wire.Synced:
		return "Synced"
	case wire.Ask, wire.Stop:
		return fmt.Sprintf("%s (plan %s)", relayFrames[f.Kind], shortName(f.Tag))
	case wire.Have:
		return fmt.Sprintf("Have %x (plan %s)", f.Body, shortName(f.Tag))
	case wire.Spare:
		return fmt.Sprintf("Spare %d KiB/s, after %d ms", f.Size, f.Slot)
	default:
		return fmt.Sprintf("a frame of kind %d", f.Kind)
	}
}

var relayFrames = map[wire.Kind]string{wire.Ask: "Ask", wire.Stop: "Stop"}

func shortName(tag wire.Tag) string { return fmt.Sprintf("%c-%x", tag.Sender()[0], tag[len(tag)-2:]) }

func (p *packet) describeShards() string {
	var positions []int
	for _, shard := range p.shards {
		positions = append(positions, shard.Position)
	}
	text := fmt.Sprintf("shards %v (plan %s)", positions, shortName(p.shards[0].Tag))
	if p.shards[0].Forward {
		text += ", to pass on"
	}
	if p.spoilt {
		text += ", with wrong bytes"
	}
	return text
}
