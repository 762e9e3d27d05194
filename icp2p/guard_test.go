package icp2p_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

func TestAttacksOnQUICStayWithinAPeersShare(t *testing.T) {
	client := icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 1, Bytes: 8 << 20, MessageBytes: 1 << 20}}
	for _, c := range []struct {
		attack      hostile.Config
		connections float64 // to be closed; each must be let go of
	}{
		{hostile.Config{Kind: hostile.EarlyResets, Rate: 1000}, 3},
		{hostile.Config{Kind: hostile.TinyFrames, Rate: 1000, Size: 1}, 1},
		{hostile.Config{Kind: hostile.TinyFrames, Rate: 3000, Size: 128}, 3},
	} {
		t.Run(fmt.Sprint(c.attack.Kind, "/size=", c.attack.Size), func(t *testing.T) {
			if raceDetector && c.attack.Size > 1 {
				t.Skip("slow, and takes the same path as frames of one byte")
			}
			simulate(t, 2, func(t *testing.T, g *group) {
				g.between(0, 1, func(p *path) { p.latency, p.bytesPerSecond = oneWay/10, 125_000_000 })
				victim := g.start(0, client)
				share, idle, peak := boundOf(t, client, 1, 0)-boundOf(t, client, 0, 0), liveHeap(), 0.0
				g.attack(1, c.attack, 0)
				for start := time.Now(); victim.metric("rejections_total", "too_much_memory") < c.connections; time.Sleep(400 * time.Millisecond) {
					peak = max(peak, liveHeap()-idle)
					if peak > share || time.Since(start) > 20*time.Second {
						t.Fatalf("after %v the attacker has cost %.0f MiB, and its share is %.0f MiB", time.Since(start), peak/(1<<20), share/(1<<20))
					}
				}
				t.Logf("the attacker cost %.0f MiB of its %.0f MiB", peak/(1<<20), share/(1<<20))
			})
		})
	}
}

func TestEmptyStreamsAllocateLittle(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		victim := g.start(0)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		g.attack(1, hostile.Config{Kind: hostile.EmptyStreams, Rate: 30}, 0)
		time.Sleep(10 * time.Second)
		runtime.ReadMemStats(&after)
		streams := victim.metric("downloads_total", "failed")
		if each := float64(after.TotalAlloc-before.TotalAlloc) / streams; streams < 200 || each > 64<<10 {
			t.Errorf("%v streams were begun, and both ends allocated %.0f bytes for each", streams, each)
		}
	})
}

// Each vote has a packet of its own, and the size that costs most behind a gap.
func TestGuardSparesHonestPeers(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		bytesPerSecond int
		queue          time.Duration
		loss           float64
	}{
		"lossy":   {0, time.Second, 0.2},
		"shallow": {125_000_000, time.Millisecond, 0},
		"slow":    {250_000, 2 * time.Second, 0.02},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				n := g.startAll()
				random := rand.New(rand.NewPCG(1, 2))
				g.between(0, 1, func(p *path) {
					p.bytesPerSecond, p.queue, p.loss = c.bytesPerSecond, c.queue, func() bool { return random.Float64() < c.loss }
				})
				size := 200_000
				if c.loss == 0 {
					size = 4 << 20
				}
				var owed [2][]string
				for i := range 2000 {
					for from := range n {
						m := message(fmt.Sprint(from, " ", i), 128)
						if i%1000 == 0 {
							m = message(string(m.Label), size)
						}
						n[from].send(m)
						owed[1-from] = append(owed[1-from], string(m.Label))
					}
					time.Sleep(200 * time.Microsecond)
				}
				for to := range n {
					n[to].expect(5*time.Minute, owed[to]...)
					if n[to].metric("rejections_total", "too_much_memory") > 0 {
						t.Error("an honest peer was cut off")
					}
				}
			})
		})
	}
}

// A traced socket gives each packet an address of its own. A connection keeps that
// of its first packet, so it is gone once they all are.
type traced struct {
	net.PacketConn
	mu      sync.Mutex
	senders map[int][]weak.Pointer[net.UDPAddr] // by host
}

func (c *traced) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	if err != nil {
		return n, from, err
	}
	own := new(*from.(*net.UDPAddr))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.senders[hostOf(own)] = append(c.senders[hostOf(own)], weak.Make(own))
	return n, own, nil
}

// WriteTo lets no packet in flight keep an address.
func (c *traced) WriteTo(p []byte, to net.Addr) (int, error) {
	return c.PacketConn.WriteTo(p, new(*to.(*net.UDPAddr)))
}

// keeps reports whether a connection from that host is reachable.
func (c *traced) keeps(host int) bool {
	liveHeap()
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.senders[host], func(p weak.Pointer[net.UDPAddr]) bool { return p.Value() != nil })
}

// Member 1 is not where it is listed, so it is the one that dials. Its connection
// ends amid pushes, downloads, shards and requests, in both directions.
func TestBusyNodeLetsGoOfAClosedConnection(t *testing.T) {
	long(t)
	const host = 7
	for name, end := range map[string]func(g *group){
		"the peer stops": func(g *group) { g.nodes[1].stop() },
		"the peer leaves": func(g *group) {
			check(g.t, g.nodes[0].SetMembers(slices.Delete(slices.Clone(g.members), 1, 2)))
			g.setCut(0, host, true) // or it would dial again
		},
		"the peer restarts elsewhere": func(g *group) {
			g.nodes[1].crash()
			g.startAt(1, host+1)
			time.Sleep(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 6, func(t *testing.T, g *group) {
				socket := &traced{senders: map[int][]weak.Pointer[net.UDPAddr]{}}
				g.configure = func(i int, config *icp2p.Config) {
					config.UplinkBytesPerSecond = 2e6
					switch i {
					case 0:
						socket.PacketConn, config.Conn = config.Conn, socket
					case 1:
						moved := g.listen(host)
						t.Cleanup(func() { _ = moved.Close() })
						g.setCut(0, 1, true)
						config.Conn = moved
					}
				}
				nodes := g.startAll(icp2p.ClientConfig{Requests: &icp2p.Requests{Handler: func(context.Context, icp2p.Key, []byte) ([]byte, error) {
					<-t.Context().Done() // It outlasts its connection.
					return nil, nil
				}}})
				for i, n := range nodes[:2] {
					n.sendMany("vote", 10, 100, true)
					n.sendMany(fmt.Sprint("body", i), 3, 20_000, false)
					n.send(block(fmt.Sprint("block", i)))
					go func() { _, _ = n.ask(time.Second, 1-i, "question") }()
				}
				time.Sleep(5 * oneWay)
				if !socket.keeps(host) {
					t.Fatal("an open connection does not keep its address")
				}
				end(g)
				time.Sleep(2*oneWay + time.Millisecond)
				if socket.keeps(host) {
					t.Error("the connection is still reachable")
				}
			})
		})
	}
}
