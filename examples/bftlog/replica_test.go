package main

import (
	"bytes"
	"crypto/ed25519"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func testGroup() (keys []ed25519.PrivateKey, group []icp2p.Member) {
	for i := range byte(replicas) {
		keys = append(keys, ed25519.NewKeyFromSeed(bytes.Repeat([]byte{i}, ed25519.SeedSize)))
		group = append(group, icp2p.Member{Key: icp2p.KeyOf(keys[i])})
	}
	return keys, group
}

// fakePools stand in for a client's pools.
type fakePools struct {
	validated, unvalidated map[icp2p.ID]icp2p.Message
}

func newFakePools() *fakePools {
	return &fakePools{map[icp2p.ID]icp2p.Message{}, map[icp2p.ID]icp2p.Message{}}
}

func sortedIDs(pool map[icp2p.ID]icp2p.Message) []icp2p.ID {
	return slices.SortedFunc(maps.Keys(pool), func(a, b icp2p.ID) int { return bytes.Compare(a[:], b[:]) })
}

func (p *fakePools) Validated() iter.Seq2[icp2p.ID, icp2p.Message] {
	return func(yield func(icp2p.ID, icp2p.Message) bool) {
		for _, id := range sortedIDs(p.validated) {
			if !yield(id, p.validated[id]) {
				return
			}
		}
	}
}

func (p *fakePools) Unvalidated() iter.Seq[icp2p.Delivery] {
	return func(yield func(icp2p.Delivery) bool) {
		for _, id := range sortedIDs(p.unvalidated) {
			if m := p.unvalidated[id]; !yield(icp2p.Delivery{ID: id, Label: m.Label, Body: m.Body}) {
				return
			}
		}
	}
}

func (p *fakePools) apply(c icp2p.Changes) {
	for _, id := range c.Abort {
		delete(p.validated, id)
	}
	for _, m := range c.Add {
		p.validated[icp2p.IDOf(m)] = m
		delete(p.unvalidated, icp2p.IDOf(m))
	}
	for _, id := range c.Discard {
		delete(p.unvalidated, id)
	}
}

func (p *fakePools) receive(m icp2p.Message) {
	if id := icp2p.IDOf(m); p.validated[id].Body == nil {
		p.unvalidated[id] = m
	}
}

// Replica 3 runs twice with one key, so it proposes and votes both ways. While
// the network splits at random and replicas restart, the honest ones must
// agree. Afterwards they must all advance without replica 3.
func TestAgreementDespiteAnEquivocator(t *testing.T) {
	keys, group := testGroup()
	const honest, chaos, calm = 3, 400, 250
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		states := map[uint64]state{}
		var nodes [honest + 2]*replica
		var stores [len(nodes)]*fakePools
		restart := func(i int) {
			index := min(i, honest)
			nodes[i] = &replica{index: index, key: keys[index], group: group, timeout: 15 * time.Second, entry: random.Int64}
			nodes[i].report = func(s state, _ bool) {
				if other, ok := states[s.Height]; ok && other != s {
					t.Fatalf("seed %d: replica %d has %+v, another has %+v", seed, i, s, other)
				}
				states[s.Height] = s
			}
			clear(stores[i].unvalidated)
		}
		for i := range nodes {
			stores[i] = newFakePools()
			restart(i)
		}
		var sides int
		var goal uint64
		for tick := range chaos + calm {
			i := random.IntN(len(nodes))
			switch {
			case tick == chaos:
				sides, goal = 0b11000, slices.Max(append(slices.Collect(maps.Keys(states)), 0))+1
			case tick > chaos:
				i = tick % honest
			case tick%40 == 0:
				sides = random.IntN(1<<honest) | 0b01000 // the twins are always apart
			case random.IntN(50) == 0:
				restart(i)
			}
			for peer := range nodes {
				for _, m := range stores[peer].validated {
					if sides>>peer&1 == sides>>i&1 && nodes[i].wants(icp2p.Advert{Label: m.Label}) {
						stores[i].receive(m)
					}
				}
			}
			stores[i].apply(nodes[i].step(stores[i], time.Unix(int64(tick), 0)))
		}
		for i, r := range nodes[:honest] {
			if r.state.Height < goal {
				t.Errorf("seed %d: replica %d is stuck at height %d, below %d", seed, i, r.state.Height, goal)
			}
		}
	}
}

func TestAReplicaKeepsItsWordAfterARestart(t *testing.T) {
	keys, group := testGroup()
	p := newFakePools()
	run := func(times ...int64) (own []kind) {
		r := &replica{key: keys[0], group: group, timeout: time.Second}
		for _, now := range times {
			p.apply(r.step(p, time.Unix(now, 0)))
		}
		for _, m := range p.validated {
			if s, _ := verify(m.Label, m.Body, group); s.Signer == 0 {
				own = append(own, s.Statement.Kind)
			}
		}
		slices.Sort(own)
		return own
	}
	p.receive(statement{Kind: propose, Height: 1, Amount: 1}.sign(1, keys[1]).message())
	before := run(0, 5)

	// Neither another block nor a quorum for it may win a second vote or a commit.
	for amount := range int64(5) {
		p.receive(statement{Kind: propose, Height: 1, Amount: amount}.sign(1, keys[1]).message())
	}
	run(6)
	for i := 1; i < replicas; i++ {
		p.receive(statement{Kind: vote, Height: 1, Block: statement{Kind: propose, Height: 1}.hash()}.sign(i, keys[i]).message())
	}
	if after, want := run(7), []kind{vote, skip}; !slices.Equal(before, want) || !slices.Equal(after, want) {
		t.Errorf("it signed %v, and %v after restarts; want %v", before, after, want)
	}
}

func TestForgeriesAreDiscarded(t *testing.T) {
	keys, group := testGroup()
	block := statement{Kind: propose, Height: 1}
	good := block.sign(1, keys[1]).message()
	for name, m := range map[string]icp2p.Message{
		"not the leader": block.sign(2, keys[2]).message(),
		"another's name": block.sign(1, keys[2]).message(),
		"no such signer": block.sign(9, keys[2]).message(),
		"false label":    {Label: []byte("123456789"), Body: good.Body},
		"truncated":      {Label: good.Label, Body: good.Body[:20]},
	} {
		p := newFakePools()
		p.receive(m)
		changes := (&replica{key: keys[0], group: group, timeout: time.Second}).step(p, time.Now())
		if len(changes.Add) != 0 || !slices.Equal(changes.Discard, []icp2p.ID{icp2p.IDOf(m)}) {
			t.Errorf("%s: %+v", name, changes)
		}
	}
}

func TestTheBouncerGoesByHeight(t *testing.T) {
	var r replica
	r.stable.Store(8)
	r.height.Store(10)
	for s, want := range map[statement]bool{
		{Kind: vote, Height: 8}: false, {Kind: vote, Height: 9}: true,
		{Kind: vote, Height: 10 + lookahead}: true, {Kind: vote, Height: 11 + lookahead}: false,
		{Kind: checkpoint, Height: 8}: false, {Kind: checkpoint, Height: 800}: true,
	} {
		if got := r.wants(icp2p.Advert{Label: signed{Statement: s}.message().Label}); got != want {
			t.Errorf("kind %d at height %d: wanted is %v", s.Kind, s.Height, got)
		}
	}
}
