package explore

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A breach is a broken guarantee. It leaves an event by a panic, as a bug would.
type breach string

// fail puts the member's name in the place of %s.
func (m *member) fail(problem string) {
	panic(breach(strings.Replace(problem, "%s", memberNames[m.self:m.self+1], 1)))
}

func (m *member) must(err error) {
	if err != nil {
		m.fail("%s: " + err.Error())
	}
}

// checkSending is the sender's half of G2, and the secrecy of addressed messages.
func (m *member) checkSending(l *link, f *wire.Frame) {
	peer := memberNames[l.peer]
	switch f.Kind {
	case wire.Advert, wire.Push:
		l.conn.told |= 1 << f.Slot
		if h := m.ledger[messageIndex(f.Label[0])]; h.to == 0 {
			m.fail(fmt.Sprintf("G2: %%s tells %c of %.1s, which it does not hold", peer, f.Label))
		} else if !h.isFor(l.peer) {
			m.fail(fmt.Sprintf("secrecy: %%s tells %c of %.1s, which is addressed to others", peer, f.Label))
		}
	case wire.Order:
		l.conn.told |= 1 << f.Slot
	case wire.Delete:
		if l.conn.told>>f.Slot&1 == 0 {
			m.fail(fmt.Sprintf("secrecy: %%s tells %c that slot %d was in use", peer, f.Slot))
		}
	}
}

// checkShard is the same for a shard. A relay must stop once it has heard of the abort, or
// has lost the sender.
func (m *member) checkShard(l *link, shard *wire.Shard) {
	peer, sender, i := memberNames[l.peer], senderOf(shard.Tag), m.taggedMessage(shard.Tag)
	name := messageNames[i]
	switch from := m.links[sender]; {
	case sender != m.self:
		if from.conn == nil || !slices.ContainsFunc(from.conn.table[:], func(s slotNews) bool { return s.label == name }) {
			m.fail(fmt.Sprintf("abort: %%s passes on a shard of %c to %c, though its sender has ended that", name, peer))
		}
	case m.ledger[i].to == 0:
		m.fail(fmt.Sprintf("G2: %%s sends %c a shard of %c, which it does not hold", peer, name))
	case m.ledger[i].to != everybody:
		m.fail(fmt.Sprintf("secrecy: %%s sends %c a shard of %c, which is addressed", peer, name))
	}
}

// checkPool is the receiver's half of G2.
func (m *member) checkPool() {
	for _, d := range m.engine.Unvalidated().Pool() {
		sent := m.messageOf(d.Label)
		switch r := m.links[memberIndex(d.From[0])].receipts[sent.index]; {
		case !bytes.Equal(d.Body, sent.Body) || !m.perSender && d.ID != sent.ID:
			m.fail(fmt.Sprintf("G2: %%s has %s with a wrong body or ID", d.Label))
		case !r.supplied:
			m.fail(fmt.Sprintf("G2: %%s has %s as from %c, which did not supply it", d.Label, d.From[0]))
		case m.doubts != "" && !m.wanted[sent.index]:
			m.fail(fmt.Sprintf("%%s has %s, which its bouncer never wanted", d.Label))
		case m.redelivers && r.taken >= r.heard:
			m.fail(fmt.Sprintf("%%s gets %s more often than %c has added it", d.Label, d.From[0]))
		}
	}
}

// checkMemory is G3. It goes by what a scan has found.
func (m *member) checkMemory(found usage) {
	charged, senders := int64(0), int64(0)
	for _, l := range m.links {
		if l == nil {
			continue
		}
		joining := int64(0)
		for _, j := range l.joins {
			joining += int64(j.size)
		}
		stats := m.engine.PeerStats(keyOf(l.peer))
		bytes, claims := stats.ChargedBytes, stats.Claims
		charged += bytes
		if bytes > m.limits.Bytes || joining > bytes || claims > 2*m.limits.Slots {
			m.fail(fmt.Sprintf("G3: at %%s, %c has %d claims, is charged %d bytes of %d, and has %d being checked",
				memberNames[l.peer], claims, bytes, m.limits.Bytes, joining))
		}
		if l.conn == nil {
			continue
		}
		// A slot may be dirty, deleted, in the resync and in a lane.
		if stats.Lag > 4*m.limits.Slots {
			m.fail("G3: %s has a slot in a queue twice")
		}
		if l.conn.plan != nil {
			senders++
		}
	}
	if relayed := m.engine.RelayStats().HeldBytes; relayed > senders*relay.Budget(m.limits) || found.bodyBytes > charged+relayed {
		m.fail(fmt.Sprintf("G3: %%s keeps %d bytes of bodies, and has charged %d to tables and %d to relaying", found.bodyBytes, charged, relayed))
	}
	if found.earlyBytes > relay.MaxEarlyBytes {
		m.fail(fmt.Sprintf("G3: %%s keeps %d bytes that one peer has sent ahead of plans", found.earlyBytes))
	}
	if m.engine.Validated().Len() > m.limits.Slots || m.engine.Validated().Bytes() > m.limits.Bytes {
		m.fail("G3: %s has too much in its validated pool")
	}
}

// always is above any number of additions.
const always = ^uint8(0)

// A summary is what G1 needs to know of a member.
type summary struct {
	ledger  [maxMessages]holding
	crashes uint8
	refused uint8 // a bit for each message that its bouncer refuses
	from    [maxMembers]struct {
		settled      [maxMessages]uint8 // the latest addition that is not owed
		claims       uint8
		confirmed    uint8 // a bit for each own message that the peer is known to have received
		chargedBytes int32
	}
}

func (m *member) summary() summary {
	s, pool := summary{ledger: m.ledger, crashes: uint8(m.crashes)}, m.engine.Unvalidated().Pool()
	for i := range m.messages {
		if m.refuses(i) {
			s.refused |= 1 << i
		}
	}
	for peer, l := range m.links {
		if l == nil {
			continue
		}
		from, stats := &s.from[peer], m.engine.PeerStats(keyOf(peer))
		from.claims, from.chargedBytes = uint8(stats.Claims), int32(stats.ChargedBytes)
		for i := 0; m.receipts && i < len(m.messages); i++ {
			if id := m.idOf(i); m.engine.Validated().Holds(id) && m.engine.Status(id, keyOf(peer)).Stage == slots.Received {
				from.confirmed |= 1 << i
			}
		}
		for i, r := range l.receipts {
			from.settled[i] = r.settled
			if m.refuses(i) || m.ledger[i].addition > 0 && !m.perSender {
				from.settled[i] = always
			}
		}
		for _, d := range pool {
			if !m.perSender || d.From == keyOf(peer) {
				from.settled[messageIndex(d.Label[0])] = always
			}
		}
	}
	return s
}

// owes reports what G1 still asks of a sender: a message that the receiver
// lacks, or else -1. Whether the receiver's mirror has caught up with the
// aborts, and the sender with the receipts, is the other result.
func (s *script) owes(sender, receiver *summary, from, to int) (message int, mirrored bool) {
	got, claims, bytes := &receiver.from[from], uint8(0), 0
	for i, h := range sender.ledger {
		if !h.isFor(to) {
			continue
		}
		if s.heldUp(sender, receiver, i) {
			return -1, true
		}
		// Versions count within an incarnation, so a restart may hide a new addition.
		if got.settled[i] == 0 || got.settled[i] < h.addition && sender.crashes == 0 {
			return i, false
		}
		if s.receipts && sender.from[to].confirmed>>i&1 == 0 {
			return -1, false
		}
		claims++
		if !s.ordered || receiver.refused>>i&1 != 0 { // What has been taken in order is no longer charged.
			bytes += len(s.messages[i].Body)
		}
	}
	return -1, got.claims == claims && int(got.chargedBytes) == bytes
}
