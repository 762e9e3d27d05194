package icp2p_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// vote has a node broadcast a small message now and then, until it is closed.
func (n *node) vote(every time.Duration) {
	go func() {
		for i := 0; ; i++ {
			if _, err := n.Broadcast(message(fmt.Sprint("vote", i), 100)); err != nil {
				return
			}
			time.Sleep(every)
		}
	}()
}

// waitFor receives until a message with that label comes, and returns the wait.
func (n *node) waitFor(limit time.Duration, label string) time.Duration {
	n.t.Helper()
	for ctx, start := within(n.t, limit), time.Now(); ; {
		if d, err := n.Receive(ctx); err != nil {
			n.t.Fatalf("%q did not arrive in %v; the peers are %+v", label, limit, n.Peers())
		} else if string(d.Label) == label {
			return time.Since(start)
		}
	}
}

// discover keeps a connection busy until it has found its path's MTU.
func discover(g *group, from, to *node, a, b int) {
	g.t.Helper()
	for range 30 {
		to.waitFor(time.Second, from.sendMany(fmt.Sprint("warm", time.Now().UnixNano()), 1, 5000, true)[0])
		time.Sleep(2 * oneWay)
	}
	g.towards(a, b, func(p *path) { p.largest = 0 })
	to.waitFor(time.Second, from.sendMany(fmt.Sprint("full", time.Now().UnixNano()), 1, 5000, true)[0])
	g.towards(a, b, func(p *path) {
		if p.largest < p.mtu-32 {
			g.t.Errorf("packets have %d bytes on a path that carries %d", p.largest, p.mtu)
		}
	})
}

func TestSmallestMTUFromTheStart(t *testing.T) {
	simulate(t, 2, func(_ *testing.T, g *group) {
		g.discovery = true
		g.between(0, 1, func(p *path) { p.mtu = 1200 })
		n := g.startAll()
		n[1].expect(5*time.Second, n[0].sendMany("m", 2, 200_000, false)...)
	})
}

func TestMTUShrinks(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		mtu, size              int
		senderVotes, peerVotes time.Duration
	}{
		"in silence":                  {1372, 5000, 0, 0},
		"while the receiver votes":    {1372, 5000, 0, 200 * time.Millisecond},
		"while the sender votes":      {1372, 5000, 200 * time.Millisecond, 0},
		"while both vote":             {1372, 5000, 20 * time.Millisecond, 30 * time.Millisecond},
		"while both vote rarely":      {1372, 5000, 1500 * time.Millisecond, 900 * time.Millisecond},
		"by a byte":                   {1435, 100_000, 50 * time.Millisecond, 50 * time.Millisecond},
		"to the least":                {1200, 1 << 20, 50 * time.Millisecond, 50 * time.Millisecond},
		"under a packet that is part": {1250, 1300, 0, 50 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			eitherWay(t, func(t *testing.T, g *group, a, b int) {
				g.discovery = true
				n := g.startAll()
				discover(g, n[a], n[b], a, b)
				for i, every := range map[int]time.Duration{a: c.senderVotes, b: c.peerVotes} {
					if every > 0 {
						n[i].vote(every)
					}
				}
				g.towards(a, b, func(p *path) { p.mtu = c.mtu })
				n[a].send(pushed("block", c.size))
				t.Log("it took", n[b].waitFor(10*time.Second, "block"))
			})
		})
	}
}

func TestMTUShrinksAgainAndAgain(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		g.discovery = true
		sender, receiver := g.startAt(a, a), g.startAt(b, b)
		receiver.vote(100 * time.Millisecond)
		for _, mtu := range []int{1400, 1340, 1280, 1220} {
			discover(g, sender.node, receiver.node, a, b)
			g.between(a, b, func(p *path) { p.mtu = mtu })
			receiver.waitFor(10*time.Second, sender.sendMany(fmt.Sprint(mtu), 1, 50_000, true)[0])
		}
		if !sender.warned("large") {
			t.Errorf("the log names no cause:\n%s", sender.logbook)
		}
	})
}

func TestMTUShrinksTowardsAPeerThatIsListedElsewhere(t *testing.T) {
	eitherWay(t, func(t *testing.T, g *group, a, b int) {
		g.discovery = true
		sender, receiver := g.startAt(a, a), g.startAt(b, 7)
		discover(g, sender.node, receiver.node, a, 7)
		receiver.vote(100 * time.Millisecond)
		g.towards(a, 7, func(p *path) { p.mtu = 1300 })
		t.Log("it took", receiver.waitFor(10*time.Second, sender.sendMany("m", 1, 5000, true)[0]))
	})
}

func TestLossIsNoReasonToReconnect(t *testing.T) {
	long(t)
	random := func(share float64) func(*path) {
		return func(p *path) {
			dice := rand.New(rand.NewPCG(1, 2))
			p.loss = func() bool { return dice.Float64() < share }
		}
	}
	for name, spoil := range map[string]func(*path){
		"5% lost":         random(0.05),
		"15% lost":        random(0.15),
		"a shallow queue": func(p *path) { p.bytesPerSecond, p.queue = 250_000, time.Millisecond },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.discovery = true
				sender, receiver := g.startAt(0, 0), g.startAt(1, 1)
				discover(g, sender.node, receiver.node, 0, 1)
				receiver.vote(300 * time.Millisecond)
				g.between(0, 1, spoil)
				for start, i := time.Now(), 0; time.Since(start) < time.Minute; i++ {
					receiver.waitFor(time.Minute, sender.sendMany(fmt.Sprint(i, "/"), 1, 30_000, false)[0])
				}
				if got := sender.connections(); got != 1 || sender.warned("MTU") {
					t.Errorf("%d connections:\n%s", got, sender.logbook)
				}
			})
		})
	}
}
