package explore

import (
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A coding is a plan with all its shards, as they are once they have crossed the wire.
type coding struct {
	plan   *wire.Plan
	tag    wire.Tag
	shards []wire.Shard
	spoilt bool // no shard is the body's
}

func encode(plan wire.Plan, sender int, body []byte) *coding {
	coded := shards.Encode(&plan, keyOf(sender), body)
	c := &coding{plan: &plan, tag: coded.Tag()}
	for i := range plan.Layout().Shards() {
		c.shards = append(c.shards, coded.Shard(i))
		c.shards[i].Hash()
	}
	return c
}

// A flaw is what is wrong with a Byzantine sender's plan. Its shards pass their proofs.
type flaw int

const (
	flawless    flaw = iota
	wrongBody        // they are those of another body
	wrongParity      // so it matters from which of them the body is rebuilt
)

// codes is Z's plan for m in the largest shards: two of data, and one of parity.
func (at place) codes(m *message, push bool, f flaw) *coding {
	sender, body := memberIndex('Z'), m.arrived
	if f == wrongBody {
		body = m.spoilt
	}
	c := encode(wire.Plan{Advert: at.advert(m), Push: push, Copies: time.Second, ShardBytes: wire.MaxShardBytes}, sender, body)
	c.spoilt = f == wrongBody
	if f == wrongParity {
		group := [][]byte{c.shards[0].Bytes, c.shards[1].Bytes, m.spoilt[:wire.MaxShardBytes]}
		tree := wire.NewTree(c.plan.Salt(keyOf(sender)), 0, group)
		c.plan.Roots = []wire.Check{tree.Root()}
		c.tag = c.plan.Tag(keyOf(sender))
		for i := range c.shards {
			c.shards[i] = wire.Shard{Tag: c.tag, Position: i, Proof: tree.AppendProof(nil, i), Bytes: group[i]}
			c.shards[i].Hash()
		}
	}
	return c
}

func (c *coding) announces() lie {
	return sends(packet{on: parcelStream, frame: c.plan.Advert, plan: c.plan, spoilt: c.spoilt})
}

// A selection picks the shards of a lie.
type selection func(*coding) packet

func numbered(numbers ...int) selection {
	return func(c *coding) packet {
		p := packet{on: parcelStream}
		for _, i := range numbers {
			p.shards = append(p.shards, c.shards[i])
		}
		return p
	}
}

// lastHalf is too few for the body, and has all the parity.
func lastHalf(c *coding) packet { return packet{on: parcelStream, shards: c.shards[len(c.shards)/2:]} }

// enough has all the parity too, and rebuilds the body.
func enough(c *coding) packet {
	return packet{on: parcelStream, shards: c.shards[c.plan.Layout().Parity:]}
}

// flood is more than may wait for a plan.
func flood(c *coding) packet {
	return packet{on: parcelStream, shards: slices.Repeat(c.shards[:1], relay.MaxEarlyBytes/c.plan.ShardBytes+1)}
}

func (s selection) changed(change func(*packet, *wire.Shard)) selection {
	return func(c *coding) packet {
		p := s(c)
		p.shards = slices.Clone(p.shards)
		for i := range p.shards {
			change(&p, &p.shards[i])
		}
		return p
	}
}

func (s selection) toPassOn() selection {
	return s.changed(func(_ *packet, shard *wire.Shard) { shard.Forward = true })
}

func (s selection) falsified() selection {
	return s.changed(func(p *packet, shard *wire.Shard) {
		p.spoilt, shard.Bytes = true, slices.Clone(shard.Bytes)
		shard.Bytes[0]++
		shard.Hash()
	})
}

func (c *coding) serves(s selection) lie { return sends(s(c)) }

func (c *coding) says(kind wire.Kind) lie {
	return sends(packet{frame: wire.Frame{Kind: kind, Tag: c.tag}})
}

// aboutPlan is a lie about the last plan of A's that the victim has sent to the liar, or
// has had from A.
func aboutPlan(text string, forge func(*coding) packet) lie {
	a, forged := memberIndex('A'), map[wire.Tag]packet{}
	planOf := func(m *member, l *link) *wire.Plan {
		switch {
		case l.conn == nil:
		case m.self == a:
			return l.conn.sentPlan
		case m.links[a].conn != nil:
			return m.links[a].conn.plan
		}
		return nil
	}
	return lie{text, func(m *member, l *link) bool { return planOf(m, l) != nil }, func(m *member, l *link) {
		plan := planOf(m, l)
		tag := plan.Tag(keyOf(a))
		if _, known := forged[tag]; !known {
			forged[tag] = forge(encode(*plan, a, m.messageOf(plan.Advert.Label).arrived))
		}
		m.receive(l, forged[tag])
	}}
}

func says(kind wire.Kind) lie {
	return aboutPlan("sends "+relayFrames[kind], func(c *coding) packet { return packet{frame: wire.Frame{Kind: kind, Tag: c.tag}} })
}

// claims is a Have with this bitmap, whatever the number of shards is.
func claims(bitmap ...byte) lie {
	return aboutPlan(fmt.Sprintf("sends Have %x", bitmap), func(c *coding) packet {
		return packet{frame: wire.Frame{Kind: wire.Have, Tag: c.tag, Body: bitmap}}
	})
}

func spares(kibPerSecond int, wait time.Duration) lie {
	return sends(packet{frame: wire.Frame{Kind: wire.Spare, Size: kibPerSecond, Slot: uint32(wait.Milliseconds())}})
}
