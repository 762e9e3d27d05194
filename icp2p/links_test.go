package icp2p_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// maxOverhead bounds the bytes on the wire for each byte of a large body.
const maxOverhead = 1.3

const megabit = 125_000 // in bytes a second

// expectSnapshot sends 16 MiB from node 0 to node 1.
func expectSnapshot(t *testing.T, g *group, limit time.Duration) {
	t.Helper()
	const size = 16 << 20
	start := time.Now()
	g.nodes[0].send(message("snapshot", size))
	g.nodes[1].expect(limit, "snapshot")
	overhead := float64(g.carried(0, 1)+g.carried(1, 0)) / size
	t.Logf("it took %v and %.2f times its size, or %.2f with the packets that were dropped",
		time.Since(start), overhead, float64(g.offered(0, 1)+g.offered(1, 0))/size)
	if overhead > maxOverhead {
		t.Errorf("it took %.2f times its size", overhead)
	}
}

// Slow start ends by losing every other packet of a window.
func TestLargeBodyCrossesALongFastLinkWithAShallowQueue(t *testing.T) {
	long(t)
	for _, link := range [][2]int{{100, 200}, {100, 300}, {150, 200}, {200, 150}, {300, 100}, {500, 50}} {
		for _, queue := range []time.Duration{10, 20, 40, 80} {
			t.Run(fmt.Sprintf("%dMbit/rtt=%dms/queue=%dms", link[0], link[1], queue), func(t *testing.T) {
				simulate(t, 2, func(t *testing.T, g *group) {
					g.between(0, 1, func(p *path) {
						p.bytesPerSecond, p.latency, p.queue = link[0]*megabit, time.Duration(link[1])*time.Millisecond/2, queue*time.Millisecond
					})
					n := g.startAll()
					time.Sleep(2 * time.Second)
					expectSnapshot(t, g, 10*time.Second)
					if failed := n[1].metric("downloads_total", "failed"); failed > 0 {
						t.Errorf("the download broke off %v times", failed)
					}
				})
			})
		}
	}
}

func TestSmallBodiesCrossALongFastLinkOnOneConnection(t *testing.T) {
	long(t)
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond, p.latency, p.queue = 150*megabit, 2*oneWay, 20*time.Millisecond })
		n := g.startAll()
		time.Sleep(2 * time.Second)
		n[1].expect(10*time.Second, n[0].sendMany("m", 1000, 16_000, true)...)
		if downloads := n[1].metric("downloads_total"); downloads > 0 {
			t.Errorf("the pushes turned into %v downloads", downloads)
		}
	})
}

func TestLargeBodyCrossesABlinkingLink(t *testing.T) {
	long(t)
	for _, down := range []time.Duration{300, 800, 1200, 2000, 6000} {
		down *= time.Millisecond
		t.Run(fmt.Sprint("down=", down), func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.between(0, 1, func(p *path) { p.bytesPerSecond, p.latency = 10*megabit, 10*time.Millisecond })
				g.startAll()
				g.between(0, 1, func(p *path) { p.up, p.down = 10*time.Second-down, down })
				expectSnapshot(t, g, time.Minute)
			})
		})
	}
}

// Each connection carries a few packets, and then the link is down for longer
// than any connection lasts.
func TestLinkThatNeverLastsDeliversEverything(t *testing.T) {
	long(t)
	for name, c := range map[string]struct{ packets, count, size int }{
		"one large body":                  {60, 1, 1 << 20},
		"too many adverts for one":        {25, 1500, 10},
		"inline bodies too large for one": {12, 2, 16 << 10},
	} {
		for _, client := range []icp2p.ClientConfig{{}, ordered} {
			t.Run(fmt.Sprint(name, "/ordered=", client.Ordered), func(t *testing.T) {
				simulate(t, 2, func(t *testing.T, g *group) {
					sender := g.start(0, client)
					labels := sender.sendMany("m", c.count, c.size, false)
					receiver := g.start(1, client)
					for connections := 0; receiver.metric("deliveries_total") < float64(c.count); connections++ {
						if connections == 60 {
							t.Fatalf("%v messages have arrived", receiver.metric("deliveries_total"))
						}
						left := c.packets
						g.setCut(0, 1, false)
						for !sender.Peers()[0].Connected {
							time.Sleep(oneWay / 10)
						}
						g.towards(0, 1, func(p *path) { p.loss = func() bool { left--; return left < 0 } })
						time.Sleep(2 * time.Second)
						g.between(0, 1, func(p *path) { p.cut, p.loss = true, nil })
						time.Sleep(35 * time.Second)
					}
					if client.Ordered {
						receiver.expectInOrder(time.Second, labels...)
					} else {
						receiver.expect(time.Second, labels...)
					}
				})
			})
		}
	}
}

// On a fast link each stream has left before the peer can cancel it.
func TestUnwantedPushIsStopped(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond = 200 * megabit })
		n := g.startAll(icp2p.ClientConfig{Bouncer: func(a icp2p.Advert) bool { return string(a.Label) == "warm-up" }})
		n[0].send(pushed("warm-up", 6<<20))
		n[1].expect(time.Minute, "warm-up")
		before := g.carried(0, 1)
		n[0].send(pushed("unwanted", 16<<20))
		n[1].expectNothing()
		if g.carried(0, 1)-before > 10<<20 {
			t.Errorf("%d bytes of it were sent", g.carried(0, 1)-before)
		}
	})
}

// The link cannot keep up with the blocks, and each connection has new ones.
func TestChurnOnABlinkingLinkStarvesNoMessage(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond, p.up, p.down = megabit, 5*time.Second, 35*time.Second })
		sender := g.start(0)
		kept := sender.send(message("kept", 900_000))
		var blocks []icp2p.ID
		for i := range 3 {
			blocks = append(blocks, sender.send(message(fmt.Sprint(i), 800_000)))
		}
		receiver := g.start(1)
		for i := 3; i < 60; i++ {
			if d, _ := receiver.Receive(within(t, 10*time.Second)); d.ID == kept {
				return
			}
			check(t, sender.Abort(blocks[i%3]))
			blocks[i%3] = sender.send(message(fmt.Sprint(i), 800_000))
		}
		t.Error("it never arrived")
	})
}
