package reliable_test

import (
	"encoding/binary"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // empties the pools of buffers
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// allowance returns what the heap may grow by, the attacker's included. That is far less than
// MemoryBound, most of which is for attacks on QUIC that a sender of messages does not come near.
func allowance(m *member) (allowed, bound int64) {
	// flightBytes is for the packets that are under way or unacknowledged, at both ends.
	const flightBytes = 3 << 20
	client := m.ClientConfig()
	node := icp2p.Config{Members: m.g.Members()[1:], Clients: []icp2p.ClientConfig{client}}
	bound, err := m.MemoryBound(node)
	check(m.g.t, err)
	ofNode, err := icp2p.MemoryBound(node)
	check(m.g.t, err)
	// The pools are the victim's, its mirror of the attacker's, and the attacker's.
	return bound - ofNode + 3*client.Limits.Bytes*5/4 + flightBytes, bound
}

// fill fills the liar's pool with new bodies and its votes for them. Their numbers go round below a limit.
func (l *liar) fill(round int, numbers uint64) {
	size := l.g.config.BodyBytes
	count := int(l.Usage().Limits.Bytes) / size
	for serial := round * count; serial < (round+1)*count; serial++ {
		in, text := instance{l.number, uint64(serial) % numbers}, string(binary.AppendVarint(make([]byte, size-9), int64(serial)))
		m := l.g.body(in, text)
		m.Push = true
		l.offer(m)
		l.offer(l.g.vote(echo, in, l.number, text))
		l.offer(l.g.vote(ready, in, l.number, text))
	}
}

func TestHeapUnderAttack(t *testing.T) {
	const maxRounds = 10_000
	// The attack goes on until a member that kept what it is sent would have failed.
	excess := 1.2
	if *all {
		excess = 50 // which is more than all of MemoryBound
	}
	for name, attack := range map[string]struct {
		numbers uint64
		pause   time.Duration // before it aborts all
	}{
		"equivocation":       {2, 4 * oneWay},
		"flood of instances": {math.MaxUint64, 4 * oneWay},
		"aborts half-way":    {2, oneWay / 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, func(t *testing.T, g *group) {
				g.config.BodyBytes = 32 << 10
				victim, liar := g.start(0), g.startLiar(3)
				g.SetUplink(3, 5_000_000)
				time.Sleep(quiet)
				allowed, bound := allowance(victim)
				idle, peak := liveHeap(), int64(0)
				for round := 0; float64(g.Sent(3, 0)) < excess*float64(allowed); round++ {
					if round == maxRounds {
						t.Fatal("the attack does not get through")
					}
					liar.fill(round, attack.numbers)
					time.Sleep(attack.pause)
					if round%10 == 9 {
						peak = max(peak, liveHeap()-idle)
					}
					liar.abortAll()
				}
				peak = max(peak, liveHeap()-idle)
				t.Logf("after %d kB the heap has grown by up to %d kB, and MemoryBound is %d kB", g.Sent(3, 0)/1000, peak/1000, bound/1000)
				if peak > min(allowed, bound) {
					t.Errorf("that is more than %d kB", allowed/1000)
				}
				victim.send(0, "alive")
				expect(outcomes{{0, 0}: "alive"}, victim, g.start(1), g.start(2))
			})
		})
	}
}
