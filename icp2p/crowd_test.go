package icp2p_test

import (
	"flag"
	"net"
	"slices"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/icp2p"
)

// These turn the tests of a group's start into the measurements of
// docs/results/library.md.
var (
	crowdSize = flag.Int("crowd", 14, "the size of the group in TestCrowdStarts, up to 250")
	crowdReal = flag.Bool("crowd.real", false, "run TestCrowdStarts in real time")
)

// A policed socket drops what exceeds its uplink.
type policed struct {
	net.PacketConn
	uplink *rate.Limiter
}

func (c policed) WriteTo(p []byte, to net.Addr) (int, error) {
	const headerBytes = 28
	if !c.uplink.AllowN(time.Now(), len(p)+headerBytes) {
		return len(p), nil
	}
	return c.PacketConn.WriteTo(p, to)
}

// join starts member i behind an uplink that takes a burst of 100 ms.
func (g *group) join(i, bytesPerSecond int) {
	conn := policed{g.listen(i), rate.NewLimiter(rate.Limit(bytesPerSecond), bytesPerSecond/10)}
	g.nodes[i] = g.startOn(i, conn)
}

func (g *group) startOn(i int, conn net.PacketConn) *node {
	return g.launch(i, conn, g.members, icp2p.ClientConfig{Name: "test"}).node
}

func (g *group) launch(i int, conn net.PacketConn, members []icp2p.Member, client icp2p.ClientConfig) loggedNode {
	log := new(logbook)
	started, err := icp2p.Start(icp2p.Config{Key: keyOf(i), Members: members, Conn: conn, Clients: []icp2p.ClientConfig{client}, Logger: log.logger()})
	check(g.t, err)
	n := &node{Node: started, Client: started.Client(client.Name), t: g.t, conn: conn}
	g.t.Cleanup(n.stop)
	return loggedNode{n, log}
}

// handshakes counts those since the last call. One that was not answered counts half.
func (g *group) handshakes() (count float64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, p := range g.paths {
		count += float64(len(p.handshakes)) / 2
		clear(p.handshakes)
	}
	return count
}

// untilConnected returns how long it takes until each of the nodes has so many peers.
func untilConnected(t *testing.T, peers int, nodes ...*node) time.Duration {
	t.Helper()
	start := time.Now()
	for _, n := range nodes {
		for len(slices.DeleteFunc(n.Peers(), func(p icp2p.PeerStatus) bool { return !p.Connected })) < peers {
			if time.Since(start) > 3*time.Minute {
				t.Fatalf("a node has not connected: %v", n.WaitForPeers(within(t, 0)))
			}
			time.Sleep(oneWay / 2)
		}
	}
	return time.Since(start)
}

func TestCrowdStarts(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		uplink int
		most   float64 // handshakes that a pair may take on average
	}{
		"at once":         {1e9, 1.15},
		"on thin uplinks": {62_500, 1.4},
	} {
		test := func(t *testing.T, g *group) {
			start := time.Now()
			for i := range g.nodes {
				g.join(i, c.uplink)
			}
			untilConnected(t, len(g.nodes)-1, g.nodes...)
			took := time.Since(start)
			each := g.handshakes() / float64(len(g.nodes)*(len(g.nodes)-1)/2)
			t.Logf("connected after %v, with %.2f handshakes a pair", took, each)
			if each > c.most {
				t.Errorf("want at most %.2f", c.most)
			}
		}
		t.Run(name, func(t *testing.T) {
			if *crowdReal {
				test(t, newGroup(t, *crowdSize))
			} else {
				simulate(t, *crowdSize, test)
			}
		})
	}
}

func newGroup(t *testing.T, size int) *group {
	g := &group{network: newNetwork(), t: t, nodes: make([]*node, size)}
	for i := range size {
		g.members = append(g.members, memberOf(i))
	}
	return g
}

func TestAbsentMembersCostFewDialsAndHoldUpNobody(t *testing.T) {
	simulate(t, 200, func(t *testing.T, g *group) {
		live := []*node{g.start(0), g.start(77), g.start(199)}
		if took := untilConnected(t, 2, live...); took > 10*oneWay {
			t.Errorf("the live members took %v to connect", took)
		}
		g.handshakes()
		time.Sleep(10 * time.Second)
		if dials := 2 * g.handshakes() / 3; dials > 20 {
			t.Errorf("a node dialled %.0f times in 10 s", dials)
		}
		for _, p := range live[0].Peers() {
			if !p.Connected {
				wantError(t, p.Err, "no answer")
			}
		}
	})
}

// Member 0 has too many peers to dial them all, and with some absent so have they.
func TestMemberOfACrowdSoonJoinsAndReturns(t *testing.T) {
	long(t)
	const live = 10
	for _, absent := range []int{0, 9} {
		simulate(t, live+absent, func(t *testing.T, g *group) {
			for i := range live {
				time.Sleep(730 * time.Millisecond)
				if took := untilConnected(t, i, g.start(i)); took > 12*oneWay {
					t.Errorf("with %d absent, member %d took %v to join", absent, i, took)
				}
			}
			back := func(after string, limit time.Duration) {
				took := untilConnected(t, live-1, g.nodes[:live]...)
				t.Logf("with %d absent, %v after %s", absent, took, after)
				if took > limit {
					t.Errorf("want at most %v", limit)
				}
			}
			cut := func(cut bool) {
				for i := range live {
					g.setCut(0, i, cut)
				}
			}
			for _, down := range []time.Duration{0, 4 * time.Second} {
				time.Sleep(time.Second)
				g.nodes[0].crash()
				time.Sleep(down)
				g.start(0)
				back("a crash of "+down.String(), 8*oneWay)
			}
			cut(true)
			time.Sleep(4 * time.Second)
			cut(false)
			back("an outage", 13*oneWay)
		})
	}
}
