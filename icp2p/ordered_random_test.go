package icp2p_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
)

// TestOrderOnRandomLinks has one sender add, address and abort messages of all sizes, and
// restart, on the links of TestRandomLinks. The receivers are slow at times.
func TestOrderOnRandomLinks(t *testing.T) {
	long(t)
	seeds.Each(t, "./icp2p", 4, func(seed uint64) {
		passed := t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			size, path := 3, filepath.Join(t.TempDir(), "pool")
			if seed%4 == 0 { // enough members for relays
				size = 6
			}
			simulate(t, size, func(t *testing.T, g *group) {
				(&orderTrial{trial: trial{group: g, t: t, random: rand.New(rand.NewPCG(seed, 1))}}).run(path)
			})
		})
		if !passed {
			t.FailNow()
		}
	})
}

type orderTrial struct {
	trial
	sent []icp2p.Message // each has its index for a label
	got  [][]int         // by node
}

func (r *orderTrial) run(path string) {
	r.shapeAll()
	r.limits = icp2p.Limits{Slots: oneOf(r.random, 4, 30, 500), Bytes: 2 << 20, MessageBytes: 300_000}
	r.got = make([][]int, len(r.members))
	ctx, cancel := context.WithCancel(r.t.Context())
	var receivers sync.WaitGroup
	defer receivers.Wait()
	defer cancel()
	client := icp2p.ClientConfig{Ordered: true, Limits: r.limits}
	for i := 1; i < len(r.members); i++ {
		n, dice := r.start(i, client), rand.New(rand.NewPCG(r.random.Uint64(), 0))
		receivers.Go(func() { r.receive(ctx, i, n, dice) })
	}
	client.PoolPath = path
	r.start(0, client)
	for range 40 {
		r.act(client)
		time.Sleep(time.Duration(r.random.IntN(1000)) * time.Millisecond)
		r.checkBudgets()
	}
	r.t.Log("all had arrived after", r.await("G1", r.missing), "and the receivers got", len(slices.Concat(r.got...)), "messages")
}

func (r *orderTrial) act(client icp2p.ClientConfig) {
	switch n, action := r.nodes[0], r.random.IntN(12); {
	case action < 8:
		var batch []icp2p.Message
		r.mu.Lock()
		for range oneOf(r.random, 1, 3, 30) {
			m := message(strconv.Itoa(len(r.sent)), oneOf(r.random, 0, 100, 100, 100, 2000, 2000, 20_000, 20_000, 70_000, 300_000))
			m.Push = r.random.IntN(2) == 0
			if r.random.IntN(4) == 0 {
				m.To = []icp2p.Key{memberOf(1 + r.random.IntN(len(r.members)-1)).Key}
			}
			r.sent, batch = append(r.sent, m), append(batch, m)
		}
		r.mu.Unlock()
		check(r.t, n.Apply(icp2p.Changes{Add: batch, Refused: func(icp2p.Message, error) {}}))
	case action < 11:
		check(r.t, n.Apply(icp2p.Changes{
			AbortIf:    func(icp2p.Message) bool { return r.random.IntN(3) == 0 },
			AbortAfter: oneOf(r.random, 0, 0, 3*time.Second, 24*time.Hour),
		}))
	default:
		n.crash()
		r.start(0, client)
	}
}

func (r *orderTrial) receive(ctx context.Context, i int, n *node, dice *rand.Rand) {
	for d, err := n.Receive(ctx); err == nil; d, err = n.Receive(ctx) {
		number, _ := strconv.Atoi(string(d.Label)) // The body has the label too.
		r.mu.Lock()
		if m := r.sent[number]; !bytes.Equal(m.Body, d.Body) || !isFor(m, i) {
			r.t.Errorf("G2: node %d got %q, which was not sent to it", i, d.Label)
		}
		if got := r.got[i]; len(got) > 0 && got[len(got)-1] >= number {
			r.t.Errorf("node %d got %d after %d", i, number, got[len(got)-1])
		}
		r.got[i] = append(r.got[i], number)
		r.mu.Unlock()
		if dice.IntN(30) == 0 {
			time.Sleep(5 * time.Second)
		}
	}
}

func isFor(m icp2p.Message, member int) bool {
	return m.To == nil || slices.Contains(m.To, memberOf(member).Key)
}

// missing names a message that is owed and has not arrived, if there is one. One that was
// skipped never arrives, since it would be out of order.
func (r *orderTrial) missing() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.nodes[0].Validated() {
		number, _ := strconv.Atoi(string(m.Label))
		for i := 1; i < len(r.got); i++ {
			if isFor(m, i) && !slices.Contains(r.got[i], number) {
				return fmt.Sprintf("node %d lacks %d, of %d bytes, and has %v", i, number, len(m.Body), r.got[i])
			}
		}
	}
	return ""
}
