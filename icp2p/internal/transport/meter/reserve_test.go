package meter

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/virtual"
)

// Each peer has three connections. Peer 0 keeps within its share, and the others take
// what they like.
func TestReserveNeverEvictsAPeerWithinItsShare(t *testing.T) {
	const peers, connections, share = 5, 3, 3 << 20
	r, random := NewReserve(peers*share), rand.New(rand.NewPCG(1, 2))
	var accounts [peers * connections]*Account
	var held [len(accounts)]int
	var evicted []int
	open := func(i int) {
		held[i], accounts[i] = 0, r.Open(broadcast.Key{byte(i / connections)}, nil, func(error) { evicted = append(evicted, i) })
	}
	for i := range accounts {
		open(i)
	}
	evictions := 0
	for range 20_000 {
		i := random.IntN(len(accounts))
		held[i] = random.IntN(2 * share)
		if i < connections {
			held[i] = share/connections - 2*stepBytes
		}
		accounts[i].Hold(held[i])
		for _, victim := range evicted {
			if victim < connections {
				t.Fatalf("the peer within its share was evicted: %v", held)
			}
			accounts[victim].Close()
			open(victim)
		}
		evictions, evicted = evictions+len(evicted), nil
		total := 0
		for _, bytes := range held {
			total += bytes
		}
		if total > peers*share {
			t.Fatalf("the connections hold %d bytes: %v", total, held)
		}
	}
	if evictions == 0 {
		t.Error("nobody was evicted")
	}
}

func TestReserveLendsWhatOthersLeave(t *testing.T) {
	r, evicted := NewReserve(10<<20), false
	r.Open(broadcast.Key{}, nil, func(error) { evicted = true }).Hold(9 << 20)
	if evicted {
		t.Error("it was evicted from a reserve with room")
	}
	r.Grow(-2 << 20)
	if !evicted {
		t.Error("it stays in a reserve that has become too small")
	}
}

func TestConnectionWaitsWhileEvictedOnesHaveTheSlack(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		r, ended := NewReserve(SlackBytes), make(chan struct{})
		greedy := r.Open(broadcast.Key{1}, nil, func(error) {})
		greedy.Hold(2 * SlackBytes)
		done := make(chan struct{}, 2)
		for _, ends := range []chan struct{}{nil, ended} {
			modest := r.Open(broadcast.Key{2}, ends, func(error) { t.Error("the wrong peer was evicted") })
			go func() {
				modest.Hold(1)
				done <- struct{}{}
			}()
		}
		for want, step := range []func(){func() {}, func() { close(ended) }, greedy.Close} {
			step()
			synctest.Wait()
			if len(done) != want {
				t.Fatalf("%d connections have gone on, want %d", len(done), want)
			}
		}
	})
}
