package icp2p_test

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast/broadcasttest"
	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// These benchmarks measure memory, so run each once: -benchtime 1x.

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // empties the pools of buffers
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc + stats.StackInuse)
}

func attackUntil(ctx context.Context, b *testing.B, config hostile.Config, as, victim broadcasttest.Peer) {
	config.Key, config.Conn, config.Client, config.Victims = as.Key, as.Conn, "test", []icp2p.Member{victim.Member}
	if err := hostile.Run(ctx, config); err != nil {
		b.Error(err)
	}
}

// BenchmarkHeapUnderAttack has three members attack a victim with the default
// limits and a full validated pool, whose client never receives. Its peak
// includes the attackers' own heap, and so overstates the victim's; what is
// kept once they have gone understates it.
func BenchmarkHeapUnderAttack(b *testing.B) {
	const attackers, fill = 3, 8192 // 8,192 bodies of this size fill slots and bytes at once
	attacks := []hostile.Config{{Kind: hostile.Flood, Size: 32<<10 + 1}, {Kind: hostile.SlowServe, Size: 16 << 20, Rate: 5}}
	attacks = append(attacks, hostile.Config{Kind: hostile.TinyFrames, Size: 1}, hostile.Config{Kind: hostile.TinyFrames, Size: 128})
	for _, kind := range hostile.Kinds() {
		attacks = append(attacks, hostile.Config{Kind: kind, Size: fill})
	}
	idle := liveHeap() // taken once, since QUIC's timers keep a closed victim for a moment
	for _, attack := range attacks {
		b.Run(fmt.Sprint(attack.Kind, "/size=", attack.Size), func(b *testing.B) {
			attack.Rate = cmp.Or(attack.Rate, 10_000)
			time.Sleep(time.Second) // The victim before this one is gone by then.
			peers := broadcasttest.Peers(b, 1+attackers)
			config := icp2p.Config{Key: peers[0].Key, Conn: peers[0].Conn, Members: broadcasttest.Members(peers), Clients: []icp2p.ClientConfig{{Name: "test"}}}
			if attack.Kind == hostile.FloodRequests {
				config.Clients[0].Requests = answering(16 << 20)
			}
			bound, err := icp2p.MemoryBound(config)
			check(b, err)
			startOn(b, config).sendMany("m", fill, fill, true)

			ctx := within(b, 5*time.Second)
			var running sync.WaitGroup
			for _, peer := range peers[1:] {
				running.Go(func() { attackUntil(ctx, b, attack, peer, peers[0]) })
			}
			var peak float64
			for ticks := time.Tick(200 * time.Millisecond); ctx.Err() == nil; <-ticks {
				peak = max(peak, liveHeap()-idle)
			}
			running.Wait()
			kept := liveHeap() - idle
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peak/(1<<20), "peak-MiB")
			b.ReportMetric(kept/(1<<20), "kept-MiB")
			b.ReportMetric(float64(bound)/(1<<20), "bound-MiB")
			b.ReportMetric(float64(bound)/kept, "bound/kept")
			if peak > float64(bound) {
				b.Errorf("the heap reached %.0f bytes, above the bound of %d", peak, bound)
			}
		})
	}
}

// BenchmarkMillionCycles broadcasts and aborts a million messages, with a
// window of live ones that two honest peers must receive before it moves on.
// The fourth member reads everything in one run and nothing in the other.
func BenchmarkMillionCycles(b *testing.B) {
	for range 3 {
		var took [2]time.Duration
		for i, name := range []string{"healthy", "stalled"} {
			b.Run(name, func(b *testing.B) { took[i] = millionCycles(b, name == "stalled") })
		}
		fmt.Printf("stalled/healthy time: %.2f\n", took[1].Seconds()/took[0].Seconds())
	}
}

func millionCycles(b *testing.B, stalled bool) time.Duration {
	const cycles, window = 1_000_000, 2000
	peers := broadcasttest.Peers(b, 4)
	var nodes []*node
	for i, peer := range peers {
		if stalled && i == 3 {
			var running sync.WaitGroup
			b.Cleanup(running.Wait)
			running.Go(func() { attackUntil(b.Context(), b, hostile.Config{Kind: hostile.NeverRead, Rate: 1}, peer, peers[0]) })
			continue
		}
		members := []icp2p.Member{peers[0].Member}
		if i == 0 {
			members = broadcasttest.Members(peers)
		}
		nodes = append(nodes, startOn(b, icp2p.Config{Key: peer.Key, Conn: peer.Conn, Members: members}))
	}
	ctx := within(b, 5*time.Minute)
	check(b, nodes[0].WaitForPeers(ctx))

	var earlyHeap, earlyGoroutines float64
	start, ids := time.Now(), make([]icp2p.ID, window)
	for done := 0; done < cycles; done += window {
		for i := range ids {
			body := make([]byte, 256)
			binary.BigEndian.PutUint32(body, uint32(done+i))
			ids[i] = nodes[0].send(icp2p.Message{Body: body})
		}
		for i := range 2 * window {
			_, err := nodes[1+i/window].Receive(ctx)
			check(b, err)
		}
		if done == cycles/5 {
			earlyHeap, earlyGoroutines = liveHeap(), float64(runtime.NumGoroutine())
		}
		if done == cycles-window {
			b.ReportMetric(liveHeap()/earlyHeap, "heap-growth")
			b.ReportMetric(float64(runtime.NumGoroutine())/earlyGoroutines, "goroutine-growth")
		}
		for _, id := range ids {
			check(b, nodes[0].Abort(id))
		}
	}
	b.ReportMetric(float64(time.Since(start).Nanoseconds())/cycles, "ns/op")
	return time.Since(start)
}
