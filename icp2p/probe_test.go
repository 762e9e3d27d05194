package icp2p_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
	"github.com/slotcast/slotcast/internal/virtual"
)

// A shaped is a group whose links have queues of any length, and downlinks.
type shaped struct {
	uplinks       []float64 // in bytes a second
	symmetric     bool      // each downlink is as thin as its uplink
	delay         func(a, b int) time.Duration
	queue, jitter time.Duration
	loss          float64

	nodes []*node
	group *icp2ptest.Group

	mu       sync.Mutex
	voted    map[string]time.Time
	voteWait time.Duration // the longest, beyond the link's delay
}

func drawShaped(seed uint64) *shaped {
	random := rand.New(rand.NewPCG(seed, 0))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	s := &shaped{
		uplinks: slices.Repeat([]float64{between(2e6, 1e9) / 8}, int(between(7, 32))), symmetric: random.IntN(3) == 0,
		queue: time.Duration(between(25e6, 400e6)), loss: []float64{0, 0, 0.001, 0.01}[random.IntN(4)],
	}
	if odd := min(max(s.uplinks[0]*between(1.0/8, 8), 2e6/8), 1e9/8); random.IntN(2) == 0 {
		for i := 0; i < len(s.uplinks); i += 3 {
			s.uplinks[i] = odd
		}
	}
	delays := slices.Repeat([]time.Duration{time.Duration(between(10e6, 115e6))}, 9)
	if random.IntN(3) == 0 {
		for i := range delays {
			delays[i] = time.Duration(10e6 + 105e6*random.Float64())
		}
	}
	s.delay = func(a, b int) time.Duration { return delays[a%5+b%5] }
	return s
}

func (s *shaped) String() string {
	return fmt.Sprintf("%d members, %.0f and %.0f Mbit/s, symmetric %v, %v and %v, a queue of %v, %g%% loss", len(s.uplinks), s.uplinks[0]*8e-6,
		s.uplinks[1]*8e-6, s.symmetric, s.delay(0, 1).Round(1e6), s.delay(0, 2).Round(1e6), s.queue.Round(1e6), 100*s.loss)
}

// start starts all members, and returns when they are connected.
func (s *shaped) start(t *testing.T, config icp2p.Config) {
	s.group = icp2ptest.New(t, len(s.uplinks))
	s.group.SetQueues(s.queue)
	for i, uplink := range s.uplinks {
		s.group.SetUplink(i, int64(uplink))
		if s.symmetric {
			s.group.SetDownlink(i, int64(uplink))
		}
	}
	s.setLinks()
	s.voted, config.Clients = map[string]time.Time{}, []icp2p.ClientConfig{{Name: "test"}}
	for i := range s.uplinks {
		n := &node{t: t, metrics: prometheus.NewRegistry()}
		config.Metrics = n.metrics
		n.Node = s.group.Start(i, config)
		n.Client = n.Node.Client("test")
		s.nodes = append(s.nodes, n)
		go s.receive(i, n)
	}
	untilConnected(t, len(s.nodes)-1, s.nodes...)
}

func (s *shaped) setLinks() {
	for a := range s.uplinks {
		for b := range a {
			s.group.SetLink(a, b, icp2ptest.Link{Delay: s.delay(a, b), Jitter: s.jitter, Loss: s.loss})
		}
	}
}

func (s *shaped) receive(i int, n *node) {
	for {
		d, err := n.Receive(context.Background())
		if err != nil {
			return
		}
		s.mu.Lock()
		if sent, ok := s.voted[string(d.Label)]; ok {
			s.voteWait = max(s.voteWait, time.Since(sent)-s.delay(0, i))
		}
		s.mu.Unlock()
	}
}

// vote has member 0 vote ten times a second for so long.
func (s *shaped) vote(lasting time.Duration) {
	for end := time.Now().Add(lasting); time.Now().Before(end); time.Sleep(min(time.Until(end), 100*time.Millisecond)) {
		label := time.Now().String()
		s.mu.Lock()
		s.voted[label] = time.Now()
		s.mu.Unlock()
		s.nodes[0].send(message(label, 100))
	}
}

// load has member 0 send all others copies that take its uplink so long, or 8 MB.
func (s *shaped) load(lasting time.Duration) {
	m := pushed(fmt.Sprint("load ", time.Now()), max(int(min(s.uplinks[0]*lasting.Seconds(), 8e6))/(len(s.nodes)-1), 17<<10))
	for i := range s.nodes[1:] {
		m.To = append(m.To, s.group.Key(i+1))
	}
	s.nodes[0].send(m)
}

// found returns a member's pace over its uplink.
func (s *shaped) found(i int) float64 {
	return s.nodes[i].metric("uplink_bytes_per_second") / s.uplinks[i]
}

func (s *shaped) longestVoteWait() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.voteWait
}

// even returns ten members on 50 Mbit/s, 50 ms apart.
func even() *shaped {
	return &shaped{uplinks: slices.Repeat([]float64{6_250_000}, 10), delay: func(int, int) time.Duration { return oneWay }, queue: 100 * time.Millisecond}
}

func (s *shaped) wantFound(t *testing.T, when string, low, high float64) {
	t.Helper()
	if found := s.found(0); found < low || found > high {
		t.Errorf("%s the pace is %.2f times the uplink, want %.2f to %.2f, with %v", when, found, low, high, s)
	}
}

func TestUplinkIsKnownBeforeTheFirstBlock(t *testing.T) {
	long(t)
	seeds.Each(t, "./icp2p", 4, func(seed uint64) {
		virtual.Test(t, func(t *testing.T) {
			s := drawShaped(seed)
			s.start(t, icp2p.Config{})
			s.vote(500*time.Millisecond + time.Duration(len(s.nodes))*10*time.Millisecond)
			var found []float64
			for i := range s.nodes {
				found = append(found, s.found(i))
			}
			slices.Sort(found)
			// A burst on the thinnest links has few packets, so one more or less counts.
			low, high := 0.75, 1.05
			if s.symmetric || slices.Min(s.uplinks) < 1e6 {
				low, high = 0.4, 1.5
			}
			if median := found[len(found)/2]; median < low || median > high {
				t.Fatalf("the members have found %.2f times their uplinks, with %v", found, s)
			}
			s.load(time.Second)
			s.vote(1500 * time.Millisecond)
			// A vote can wait a round trip for a congestion window, and after a loss for longer.
			if wait := s.longestVoteWait(); high < 1.5 && s.loss == 0 && wait > 150*time.Millisecond {
				t.Fatalf("a vote waited %v, with %v", wait, s)
			}
		})
	})
}

func TestPaceFillsTheLinkAndSparesAShortQueue(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		told      int64
		loss, low float64
	}{
		"told":            {6_250_000, 0, 0.99},
		"untold":          {0, 0, 0.95},
		"under some loss": {0, 0.01, 0.9},
	} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				s := even()
				s.queue, s.loss, s.delay = 25*time.Millisecond, c.loss, func(int, int) time.Duration { return 10 * time.Millisecond }
				s.start(t, icp2p.Config{UplinkBytesPerSecond: c.told})
				time.Sleep(time.Second)
				sent, dropped := s.group.Sent(0), s.group.Overflowed(0)
				s.load(1200 * time.Millisecond)
				time.Sleep(time.Second)
				const withHeaders = (1452.0 + 42) / 1452 // at least
				used := withHeaders * float64(s.group.Sent(0)-sent) / s.uplinks[0]
				if drops := s.group.Overflowed(0) - dropped; used < c.low || drops > 0 {
					t.Errorf("it used %.3f of the link, which dropped %d packets", used, drops)
				}
			})
		})
	}
}

func TestLongerRoutesAreNotTakenForASlowerLink(t *testing.T) {
	long(t)
	for name, lasting := range map[string]time.Duration{"for a moment": 500 * time.Millisecond, "for good": time.Hour} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				s := even()
				s.start(t, icp2p.Config{})
				time.Sleep(2 * time.Second)
				s.group.SetLinks(icp2ptest.Link{Delay: oneWay + 15*time.Millisecond})
				defer time.AfterFunc(lasting, s.setLinks).Stop()
				for i := range 30 {
					s.nodes[0].send(pushed(fmt.Sprint(i), 5000))
					time.Sleep(100 * time.Millisecond)
					s.wantFound(t, "at a light load", 0.88, 1.02)
				}
				s.load(time.Second)
				time.Sleep(2 * time.Second)
				s.wantFound(t, "after a full load", 0.85, 1.1) // It may end just after steps of 1, 2 and 4%.
			})
		})
	}
}

func TestNodeThatIsToldTooMuchCorrectsIt(t *testing.T) {
	long(t)
	for name, noProbe := range map[string]bool{"by its probe": false, "by its first body": true} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				s := even()
				s.start(t, icp2p.Config{UplinkBytesPerSecond: 20 * int64(s.uplinks[0]), NoProbe: noProbe})
				time.Sleep(2 * time.Second)
				if noProbe {
					s.wantFound(t, "at first", 20, 20)
					s.load(time.Second)
					time.Sleep(3 * time.Second)
				}
				s.wantFound(t, "in the end", 0.85, 1.05)
			})
		})
	}
}

func TestToldRateIsAnUpperBound(t *testing.T) {
	long(t)
	virtual.Test(t, func(t *testing.T) {
		s := even()
		s.start(t, icp2p.Config{UplinkBytesPerSecond: int64(s.uplinks[0]) / 2})
		s.load(time.Second)
		time.Sleep(3 * time.Second)
		s.wantFound(t, "in the end", 0.5, 0.5)
	})
}

func TestJitterDoesNotKeepThePaceLow(t *testing.T) {
	long(t)
	virtual.Test(t, func(t *testing.T) {
		s := even()
		s.jitter = 10 * time.Millisecond
		s.start(t, icp2p.Config{})
		var highest float64
		for range 4 {
			s.load(time.Second)
			time.Sleep(time.Second)
			highest = max(highest, s.found(0))
		}
		if highest < 0.6 {
			t.Errorf("the pace reached only %.2f times the uplink", highest)
		}
	})
}

func TestFillerIsBounded(t *testing.T) {
	long(t)
	const handshakes = 30 << 10
	for name, c := range map[string]struct {
		members, least, most int
		config               func(*icp2p.Config)
	}{
		"for a peer":       {2, 512 << 10, 1 << 20, func(*icp2p.Config) {}},
		"for a node":       {9, 2 << 20, 4 << 20, func(*icp2p.Config) {}},
		"for small bodies": {2, 200_000, 200_000, func(c *icp2p.Config) { c.Clients[0].Limits.MessageBytes = 50_000 }},
		"for votes":        {2, 0, 0, func(c *icp2p.Config) { c.Clients[0].Limits.MessageBytes = 500 }},
		"without probes":   {2, 0, 0, func(c *icp2p.Config) { c.NoProbe = true }},
		"without relays":   {2, 0, 0, func(c *icp2p.Config) { c.NoRelays = true }},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, c.members, func(t *testing.T, g *group) {
				g.configure = func(_ int, config *icp2p.Config) {
					config.NoProbe = false
					c.config(config)
				}
				g.startAll()
				time.Sleep(5 * time.Second)
				if sent := g.sentBy(0); sent < c.least || sent > c.most*11/10+handshakes {
					t.Errorf("it sent %d bytes, want %d to %d", sent, c.least, c.most)
				}
			})
		})
	}
}

func TestPeerThatReconnectsIsProbedOnceAMinute(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.configure = func(i int, c *icp2p.Config) { c.NoProbe = i > 0 }
		g.startAll()
		for _, c := range []struct {
			pause  time.Duration
			probed bool
		}{{5 * time.Second, false}, {5 * time.Second, false}, {time.Minute, true}} {
			time.Sleep(c.pause)
			g.nodes[1].stop()
			before := g.sentBy(0)
			untilConnected(t, 1, g.start(1))
			time.Sleep(3 * time.Second)
			if sent := g.sentBy(0) - before; sent > 100<<10 != c.probed {
				t.Errorf("after %v it sent %d bytes", c.pause, sent)
			}
		}
	})
}

func TestProbeStreamsAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		sizes []int
		want  string
	}{
		"one too long": {[]int{1<<20 + 1}, "a probe is longer"},
		"a second":     {[]int{1 << 20, 0}, "a second probe stream"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				conn, _ := rawSender(t, g)
				for _, size := range c.sizes {
					check(t, conn.Context().Err())
					stream, err := conn.OpenUniStream()
					check(t, err)
					_, _ = stream.Write(append((&wire.Header{Probe: true}).Append(nil), make([]byte, size)...)) // The node may hang up.
					_ = stream.Close()
					time.Sleep(3 * time.Second)
				}
				wantError(t, context.Cause(conn.Context()), c.want)
			})
		})
	}
}
