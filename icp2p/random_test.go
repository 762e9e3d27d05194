package icp2p_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
)

// TestRandomLinks runs the real stack over random mixes of thin and fast links,
// shallow queues, loss, blinking, and MTUs that change. The links never heal.
// A seed fixes the links and the workload, but not the order of goroutines.
func TestRandomLinks(t *testing.T) {
	long(t)
	seeds.Each(t, "./icp2p", 4, func(seed uint64) {
		passed := t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			size, largest := 2+random.IntN(3), 2_500_000
			if seed%4 == 0 { // enough members for relays
				size, largest = 7, 500_000
			}
			simulate(t, size, func(t *testing.T, g *group) { (&trial{group: g, t: t, random: random, largest: largest}).run() })
		})
		if !passed {
			t.FailNow()
		}
	})
}

// idleLinkBytes is the heap that one end of a link may keep with nothing to do.
const idleLinkBytes = 1 << 20

// A trial is one seed.
type trial struct {
	*group
	t       *testing.T
	random  *rand.Rand
	limits  icp2p.Limits
	largest int // of the messages

	mu       sync.Mutex
	senders  map[icp2p.ID]int    // of every message so far
	received []map[icp2p.ID]bool // by node
}

func oneOf[T int | float64 | time.Duration](random *rand.Rand, choices ...T) T {
	return choices[random.IntN(len(choices))]
}

// mtus are UDP payloads, from the least that QUIC allows to that of Ethernet.
var mtus = []int{1200, 1232, 1252, 1372, 1452, 1452}

// shape gives one direction of a link its faults.
func (r *trial) shape(from, to int, latency, up, down time.Duration) {
	const ms = time.Millisecond
	dice, loss := rand.New(rand.NewPCG(r.random.Uint64(), 0)), oneOf(r.random, 0, 0, 0, 0.001, 0.01, 0.05)
	r.towards(from, to, func(p *path) {
		p.latency, p.bytesPerSecond = latency, oneOf(r.random, 1, 2, 10, 50, 150, 500)*megabit
		p.queue, p.mtu = oneOf(r.random, 10*ms, 20*ms, 80*ms, 500*ms), oneOf(r.random, mtus...)
		p.loss = func() bool { return dice.Float64() < loss }
		if r.random.IntN(4) > 0 { // else the link blinks one way only
			p.up, p.down = up, down
		}
		r.t.Logf("%d to %d: %v, %d Mbit/s, queue %v, MTU %d, loss %v, up %v and down %v",
			from, to, p.latency, p.bytesPerSecond/megabit, p.queue, p.mtu, loss, p.up, p.down)
	})
}

func (r *trial) shapeAll() {
	const ms, s = time.Millisecond, time.Second
	for a := range r.members {
		for b := range a {
			latency := oneOf(r.random, 2*ms, 10*ms, 50*ms, 150*ms)
			up, down := oneOf(r.random, 3*s, 5*s, 9*s), oneOf(r.random, 0, 0, 300*ms, 1200*ms, 2*s, 12*s)
			r.shape(a, b, latency, up, down)
			r.shape(b, a, latency, up, down)
		}
	}
	// A large group also has thin uplinks, of which half of its members are told.
	for i := 0; len(r.members) > 4 && i < len(r.members); i++ {
		r.setUplink(i, oneOf(r.random, 2, 10, 50)*megabit)
	}
	r.configure = func(i int, c *icp2p.Config) {
		if u := r.uplinks[i]; u != nil && i%2 == 0 {
			c.UplinkBytesPerSecond = int64(u.bytesPerSecond)
		}
	}
}

func (r *trial) run() {
	r.shapeAll()
	r.limits = icp2p.Limits{Slots: oneOf(r.random, 8, 100, 1000), Bytes: 4 << 20}
	r.senders, r.received = map[icp2p.ID]int{}, make([]map[icp2p.ID]bool, len(r.members))
	bound, err := icp2p.MemoryBound(icp2p.Config{Key: keyOf(0), Members: r.members, Clients: []icp2p.ClientConfig{{Name: "test", Limits: r.limits}}})
	check(r.t, err)
	idle, nodes := liveHeap(), float64(len(r.members))
	r.discovery = true

	ctx, cancel := context.WithCancel(r.t.Context())
	var receivers sync.WaitGroup
	defer receivers.Wait()
	defer cancel()
	for i := range r.members {
		r.received[i] = map[icp2p.ID]bool{}
		n := r.start(i, icp2p.ClientConfig{Limits: r.limits})
		receivers.Go(func() { r.receive(ctx, i, n) })
	}
	for step := range 40 {
		r.act(step)
		time.Sleep(time.Duration(r.random.IntN(1000)) * time.Millisecond)
		r.checkBudgets()
		if step%10 == 9 && liveHeap()-idle > nodes*float64(bound) { // they share a heap
			r.t.Fatal("G3: the heap is above the bound")
		}
	}
	r.t.Log("all had arrived after", r.await("G1", r.missing), "with", sum(r.nodes, "relay_bodies_total", "striped"), "bodies in shards")

	// The bound is far above what honest nodes need, so look for leaks as well.
	for _, n := range r.nodes {
		for id := range n.Validated() {
			check(r.t, n.Abort(id))
		}
	}
	r.await("G3", func() string {
		for i, n := range r.nodes {
			if n.metric("peer_slots")+n.metric("peer_bytes")+n.metric("pool_bytes")+n.metric("relay_held_bytes") > 0 {
				return fmt.Sprintf("node %d keeps aborted messages", i)
			}
		}
		if kept := liveHeap() - idle; kept > nodes*(nodes-1)*idleLinkBytes {
			time.Sleep(time.Minute)
			return fmt.Sprintf("the heap keeps %.0f bytes", kept)
		}
		return ""
	})
	for i, n := range r.nodes {
		for _, reason := range []string{"malformed", "oversized", "wrong_body", "slot_out_of_range", "too_much_memory"} {
			if n.metric("rejections_total", reason) > 0 {
				r.t.Errorf("node %d accused an honest peer: %s", i, reason)
			}
		}
	}
}

// await waits until there is no problem, and returns how long that took.
func (r *trial) await(guarantee string, problem func() string) time.Duration {
	start := time.Now()
	for p := problem(); p != ""; p = problem() {
		if time.Since(start) > time.Hour {
			r.t.Fatal(guarantee, ": ", p)
		}
		time.Sleep(time.Second)
		r.checkBudgets()
	}
	return time.Since(start)
}

// act has a node broadcast or abort, or changes an MTU.
func (r *trial) act(step int) {
	i := r.random.IntN(len(r.nodes))
	switch n, action := r.nodes[i], r.random.IntN(10); {
	case action < 6:
		size, count := oneOf(r.random, 100, 2000, 10_000, 70_000, 300_000, r.largest), 1
		if size <= 2000 {
			count = oneOf(r.random, 1, 200)
		}
		for j := range count {
			m := message(fmt.Sprint(step, "/", j), size)
			m.Push = r.random.IntN(2) == 0
			r.mu.Lock()
			r.senders[icp2p.IDOf(m)] = i
			r.mu.Unlock()
			_, _ = n.Broadcast(m) // the pool may be full
		}
	case action < 8:
		for id := range n.Validated() {
			if r.random.IntN(3) == 0 {
				check(r.t, n.Abort(id))
			}
		}
	default:
		mtu := oneOf(r.random, mtus...)
		r.towards(i, (i+1+r.random.IntN(len(r.nodes)-1))%len(r.nodes), func(p *path) { p.mtu = mtu })
	}
}

func (r *trial) receive(ctx context.Context, i int, n *node) {
	for d, err := n.Receive(ctx); err == nil; d, err = n.Receive(ctx) {
		r.mu.Lock()
		if sender, sent := r.senders[d.ID]; !sent || d.From != memberOf(sender).Key || icp2p.IDOf(icp2p.Message{Label: d.Label, Body: d.Body}) != d.ID {
			r.t.Errorf("G2: node %d got %q, which its sender did not send", i, d.Label)
		}
		r.received[i][d.ID] = true
		r.mu.Unlock()
	}
}

func (r *trial) checkBudgets() {
	for i, n := range r.nodes {
		for _, peer := range n.Peers() {
			slots, bytes := n.metric("peer_slots", peer.Key.String()), n.metric("peer_bytes", peer.Key.String())
			if slots > 2*float64(r.limits.Slots) || bytes > float64(r.limits.Bytes) {
				r.t.Fatalf("G3: at node %d, a peer has %v slots and %v bytes", i, slots, bytes)
			}
		}
	}
}

// missing names a message that is owed and has not arrived, if there is one.
func (r *trial) missing() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	for from, sender := range r.nodes {
		for id, m := range sender.Validated() {
			for to, received := range r.received {
				if to != from && !received[id] {
					return fmt.Sprintf("node %d lacks %q, %d bytes from node %d; its peers are %+v", to, m.Label, len(m.Body), from, r.nodes[to].Peers())
				}
			}
		}
	}
	return ""
}
