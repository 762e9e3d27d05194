package relay_test

import (
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/shards"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A vice is how a Byzantine member, which runs the real code, changes what it sends.
// None of them serves a body directly.
type vice int

const (
	honest vice = iota
	withholds
	stalls // it reads no shards
	corrupts
	trickles    // its shards leave one at a time, as late as keeps a receiver waiting
	equivocates // its peers get different plans, of which some code another body
	lies        // about what it has, wants and can spare
	floods      // with plans, and with Asks and shards for plans that nobody has
	vices
)

func (s *sim) coin() bool { return s.random.IntN(2) == 0 }

func (s *sim) randomBytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(s.random.Int())
	}
	return b
}

func (s *sim) pervertFrame(e *end, f wire.Frame) wire.Frame {
	switch {
	case e.node.vice != lies && e.node.vice != stalls:
	case f.Kind == wire.Spare:
		f.Size, f.Slot = pick(s, []int{0, 1, f.Size, wire.MaxSlots}), pick(s, []uint32{0, 0, f.Slot, uint32(wire.MaxPlanTime.Milliseconds())})
	case f.Kind == wire.Stop && s.coin():
		f.Kind = wire.Have
	case f.Kind == wire.Have:
		f.Body = s.randomBytes(s.random.IntN(2 * len(f.Body)))
	}
	return f
}

func (s *sim) pervertParcel(e *end, parcel wire.Parcel) []sentParcel {
	switch vice, isPlan := e.node.vice, parcel.Plan != nil; {
	case vice == withholds && !isPlan && (e.to.index%2 == 0 || s.coin()):
		return nil
	case vice == trickles && !isPlan:
		s.held[e] = append(s.held[e], sentParcel{Parcel: parcel})
		return nil
	case vice == corrupts && !isPlan && s.coin():
		e.lied = true
		return []sentParcel{{wire.Parcel{Shard: s.corrupt(parcel.Shard)}, true}}
	case vice == equivocates && isPlan && e.to.index%3 > 0 && parcel.Plan.Advert.Size <= longestBody:
		return s.recode(e, *parcel.Plan)
	case vice == floods && isPlan:
		return s.floodPlans(e, parcel.Plan)
	case vice == floods && s.coin():
		return append(s.floodEarly(e, parcel.Shard), sentParcel{Parcel: parcel})
	}
	return []sentParcel{{Parcel: parcel}}
}

// misbehave is what Byzantine members do as time passes.
func (s *sim) misbehave() {
	for _, e := range s.ends {
		if held := s.held[e]; len(held) > 0 && s.now >= s.trickleAt {
			e.parcels[e.turn], s.held[e] = append(e.parcels[e.turn], held[0]), held[1:]
		}
		if e.node.vice == lies && e.peer() != nil && len(s.tags) > 0 && s.coin() {
			tag := s.tags[max(0, len(s.tags)-1-s.random.IntN(4))]
			kind := []wire.Kind{wire.Ask, wire.Stop, wire.Have, wire.Have}[s.random.IntN(4)]
			e.frames = append(e.frames, wire.Frame{Kind: kind, Tag: tag, Body: s.randomBytes(s.random.IntN(3) * s.random.IntN(40))})
		}
	}
	if s.now >= s.trickleAt {
		s.trickleAt = s.now + relay.Time(s.random.Int64N(int64(relay.Linger)))
	}
}

func (s *sim) corrupt(shard wire.Shard) wire.Shard {
	shard.Bytes, shard.Proof = slices.Clone(shard.Bytes), slices.Clone(shard.Proof)
	switch s.random.IntN(6) {
	case 0:
		shard.Bytes = shard.Bytes[:s.random.IntN(len(shard.Bytes))]
	case 1:
		shard.Position ^= 1 << s.random.IntN(8)
	case 2:
		shard.Group ^= 1 << s.random.IntN(8)
	case 3:
		shard.Proof[s.random.IntN(len(shard.Proof))] ^= 1
	case 4:
		shard.Proof = shard.Proof[len(wire.Check{}):]
	default:
		shard.Bytes[s.random.IntN(len(shard.Bytes))] ^= 1
	}
	return shard
}

// recode returns another plan for the same advert, with some of its shards for the peer
// to pass on. All of them pass their proofs.
func (s *sim) recode(e *end, plan wire.Plan) []sentParcel {
	body := slices.Clone(universe[plan.Advert.Label[0]].Body)
	if e.to.index%3 == 1 {
		body[0], e.lied = body[0]^1, true
	}
	plan.ShardBytes, plan.Push = 4*wire.MinShardBytes, true
	coded := shards.Encode(&plan, e.node.key(), body)
	s.notePlan(e, &plan)
	parcels := []sentParcel{{Parcel: wire.Parcel{Plan: &plan}}}
	for _, i := range s.random.Perm(plan.Layout().Shards())[s.random.IntN(plan.Layout().Data):] {
		shard := coded.Shard(i)
		shard.Forward = true
		parcels = append(parcels, sentParcel{Parcel: wire.Parcel{Shard: shard}})
	}
	return parcels
}

// floodPlans adds plans that differ in their tags only, and so replace each other.
func (s *sim) floodPlans(e *end, plan *wire.Plan) []sentParcel {
	parcels := []sentParcel{{Parcel: wire.Parcel{Plan: plan}}}
	for i := range s.random.IntN(4) * s.random.IntN(2*relay.MaxBlocks) / 3 {
		other := *plan
		other.Copies, other.Push = wire.MaxPlanTime-relay.Time(i)*relay.TickInterval, s.coin()
		s.notePlan(e, &other)
		parcels = append(parcels, sentParcel{Parcel: wire.Parcel{Plan: &other}})
	}
	return parcels
}

// floodEarly fills the peer's list of what is early once, and then keeps it overflowing.
func (s *sim) floodEarly(e *end, shard wire.Shard) (parcels []sentParcel) {
	count := s.random.IntN(3)
	if !e.flooded {
		count, e.flooded = relay.MaxEarlyBytes/(2*relay.EarlyItemBytes+len(shard.Bytes))+10, true
		s.saw(earlyFlood)
	}
	for range count {
		shard.Tag[0] = byte(s.random.IntN(20))
		copy(shard.Tag[len(wire.Salt{}):], s.randomBytes(8))
		e.frames = append(e.frames, wire.Frame{Kind: wire.Ask, Tag: shard.Tag})
		parcels = append(parcels, sentParcel{Parcel: wire.Parcel{Shard: shard}})
	}
	return parcels
}
