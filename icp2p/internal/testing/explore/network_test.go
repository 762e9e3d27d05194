package explore

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A streamKind is one of the ways from a member to a peer. They overtake each other.
type streamKind uint8

const (
	updateStream streamKind = iota // in order
	parcelStream                   // in order, unless the case is lossy
	bodyStream                     // in any order, since each has a stream of its own
	streamKinds
)

// A packet is a frame, a plan, some shards, or the header or the reset of a body stream.
type packet struct {
	on       streamKind
	frame    wire.Frame // the advert, in a header or a plan
	part     wire.Span
	plan     *wire.Plan
	shards   []wire.Shard // that left one after another, with one tag and one Forward
	reset    bool
	spoilt   bool  // the shards, or the pieces that follow, are not the body's
	addition uint8 // of its message; only the checks see it
}

func (p *packet) resets(advert *wire.Frame) bool {
	return p.reset && p.frame.Slot == advert.Slot && p.frame.Version == advert.Version
}

// A network numbers the packets and the queues of packets that occur. Queue 0 is empty.
type network struct {
	parcelsOvertake bool

	packets   []packet
	packetIDs map[string]int32
	queues    []queue
	queueIDs  map[string]int32
	pushed    map[[2]int32]int32 // by queue and packet
}

type queue struct {
	packets []int32
	after   []int32 // the queue that is left when each has arrived; filled in on use
}

func newNetwork(parcelsOvertake bool) *network {
	n := &network{parcelsOvertake: parcelsOvertake, packetIDs: map[string]int32{}, queueIDs: map[string]int32{}, pushed: map[[2]int32]int32{}}
	n.queueID(nil)
	return n
}

func (n *network) packetID(p packet) int32 {
	key := fmt.Appendf(p.frame.Append(nil), "%d %v %t %d", p.on, p.part, p.reset, p.addition)
	if p.plan != nil {
		key = (&wire.Parcel{Plan: p.plan}).Append(key)
	}
	for _, shard := range p.shards {
		key = (&wire.Parcel{Shard: shard}).Append(key)
	}
	id, known := n.packetIDs[string(key)]
	if !known {
		// As on a real wire, the receiver shares no memory with the sender.
		p.frame.Body, p.frame.Spans = slices.Clone(p.frame.Body), slices.Clone(p.frame.Spans)
		p.shards = slices.Clone(p.shards)
		for i := range p.shards {
			p.shards[i].Hash()
		}
		id, n.packets = int32(len(n.packets)), append(n.packets, p)
		n.packetIDs[string(key)] = id
	}
	return id
}

func (n *network) inAnyOrder(packet int32) bool {
	on := n.packets[packet].on
	return on == bodyStream || on == parcelStream && n.parcelsOvertake
}

func (n *network) queueID(packets []int32) int32 {
	key := fmt.Sprint(packets)
	id, known := n.queueIDs[key]
	if !known {
		id, n.queues = int32(len(n.queues)), append(n.queues, queue{packets: packets})
		n.queueIDs[key] = id
	}
	return id
}

func (n *network) push(queue, packet int32) int32 {
	id, known := n.pushed[[2]int32{queue, packet}]
	if !known {
		packets := append(slices.Clone(n.queues[queue].packets), packet)
		if n.inAnyOrder(packet) {
			slices.Sort(packets)
		}
		id = n.queueID(packets)
		n.pushed[[2]int32{queue, packet}] = id
	}
	return id
}

// arrivals returns the packets that may arrive next, and the queue that each leaves.
func (n *network) arrivals(id int32) (packets, after []int32) {
	packets, after = n.queues[id].packets, n.queues[id].after
	for i := len(after); i < len(packets) && (i == 0 || n.inAnyOrder(packets[0])); i++ {
		// A reset that overtakes the header of its stream takes that with it.
		arrived := &n.packets[packets[i]]
		rest := slices.DeleteFunc(slices.Delete(slices.Clone(packets), i, i+1), func(p int32) bool { return arrived.resets(&n.packets[p].frame) })
		after = append(after, n.queueID(rest))
		n.queues[id].after = after
	}
	return packets[:len(after)], after
}
