package icp2p_test

import (
	"context"
	"crypto/tls"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

func TestPoorLinksDeliver(t *testing.T) {
	long(t)
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		shape       func(*path)
		connections int // at most; 0 for any number
	}{
		"16 kbit/s, a deep queue":    {func(p *path) { p.bytesPerSecond, p.queue = 2000, 40*time.Second }, 1},
		"32 kbit/s, a deep queue":    {func(p *path) { p.bytesPerSecond, p.queue = 4000, 40*time.Second }, 1},
		"16 kbit/s, deep and long":   {func(p *path) { p.bytesPerSecond, p.queue, p.latency = 2000, 40*time.Second, 500*ms }, 0},
		"32 kbit/s, a shallow queue": {func(p *path) { p.bytesPerSecond, p.queue = 4000, 200*ms }, 0},
		"64 kbit/s, a shallow queue": {func(p *path) { p.bytesPerSecond, p.queue = 8000, 10*ms }, 0},
		"a round trip of 2 s":        {func(p *path) { p.latency = time.Second }, 1},
		"a round trip of 6 s":        {func(p *path) { p.latency = 3 * time.Second }, 1},
		"up for 0.3 s in each 1":     {func(p *path) { p.up, p.down = 300*ms, 700*ms }, 0},
		"up for 0.5 s in each 3.5":   {func(p *path) { p.up, p.down = 500*ms, 3000*ms }, 0},
		"40% lost": {func(p *path) {
			dice := rand.New(rand.NewPCG(3, 4))
			p.loss = func() bool { return dice.Float64() < 0.4 }
		}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.discovery = true
				g.between(0, 1, c.shape)
				a, b := g.startAt(0, 0), g.startAt(1, 1)
				a.send(message("there", 100_000))
				b.send(message("back", 100_000))
				b.waitFor(30*time.Minute, "there")
				a.waitFor(30*time.Minute, "back")
				if c.connections > 0 && a.connections() > c.connections {
					t.Errorf("%d connections:\n%s", a.connections(), a.logbook)
				}
			})
		})
	}
}

// While only its own packets get through, a node leaves half-open handshakes
// at its peer, which cannot dial it.
func TestHandshakesThatFailedDoNotDelayTheNext(t *testing.T) {
	long(t)
	for outage := 5 * time.Second; outage < 30*time.Second; outage += 2300 * time.Millisecond {
		eitherWay(t, func(t *testing.T, g *group, a, b int) {
			g.startAt(a, a)
			n := g.startAt(b, 7)
			check(t, n.WaitForPeers(within(t, time.Second)))
			g.towards(a, 7, func(p *path) { p.cut = true })
			time.Sleep(outage)
			g.setCut(a, 7, false)
			check(t, n.WaitForPeers(within(t, 2500*time.Millisecond)))
		})
	}
}

// A firstFlightOnly socket answers a retry, and then sends nothing that would
// end the handshake.
type firstFlightOnly struct{ net.PacketConn }

func (c firstFlightOnly) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := c.PacketConn.ReadFrom(p); err != nil || p[0]&0xf0 == 0xf0 {
			return n, from, err
		}
	}
}

func TestOneStrangerCannotKeepOutAMemberBehindANAT(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.start(0)
		stranger := quic.Transport{Conn: firstFlightOnly{g.listen(9)}}
		g.between(0, 9, func(p *path) { p.latency = time.Millisecond })
		ctx := within(t, 8*time.Second)
		go func() {
			for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
				go func() {
					ctx, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
					defer cancel()
					_, _ = stranger.Dial(ctx, addressOf(0), &tls.Config{NextProtos: []string{"icp2p"}, InsecureSkipVerify: true}, nil)
				}()
			}
		}()
		t.Cleanup(func() { <-ctx.Done(); _ = stranger.Close(); _ = stranger.Conn.Close() })
		time.Sleep(2 * time.Second)
		if n.metric("rejections_total", "too_many_handshakes") == 0 {
			t.Error("the stranger has met no limit")
		}
		check(t, g.startAt(1, 7).WaitForPeers(within(t, 700*time.Millisecond)))
	})
}
