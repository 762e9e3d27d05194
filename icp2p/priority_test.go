package icp2p_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/internal/virtual"
)

// A chain is members with three clients, each of a priority of its own, and their followers.
type chain struct {
	members, followers int
	uplink             int64
	told               bool
	link               icp2ptest.Link
	queue              time.Duration
	blockBytes         int

	t     *testing.T
	group *icp2ptest.Group
	nodes []*icp2p.Node

	mu      sync.Mutex
	arrived map[string][]time.Time // at members, by label
	bytes   map[string][]int       // that have arrived, by client and node
}

func smallChain() *chain {
	return &chain{members: 5, uplink: 1_000_000, told: true, link: icp2ptest.Link{Delay: oneWay}, queue: 100 * time.Millisecond, blockBytes: 120_000}
}

// start returns when the probes are over. Follower i is fed by member i modulo their number.
func (c *chain) start(t *testing.T) {
	size := c.members + c.followers
	c.t, c.group, c.arrived = t, icp2ptest.New(t, size), map[string][]time.Time{}
	c.bytes = map[string][]int{"votes": make([]int, size), "blocks": make([]int, size), "tx": make([]int, size)}
	c.group.SetQueues(c.queue)
	c.group.SetLinks(c.link)
	for f := c.members; f < size; f++ {
		c.group.Follow(f, f%c.members)
	}
	for i := range size {
		config := icp2p.Config{Clients: []icp2p.ClientConfig{{Name: "votes", Priority: 7}, {Name: "blocks"}, {Name: "tx", Priority: -1}}}
		if c.told {
			config.UplinkBytesPerSecond = c.uplink
		}
		c.group.SetUplink(i, c.uplink)
		c.nodes = append(c.nodes, c.group.Start(i, config))
		for name := range c.bytes {
			go c.receive(i, name, c.nodes[i].Client(name))
		}
	}
	time.Sleep(4 * time.Second)
}

// receive has a member pass each block on, as it would for its followers.
func (c *chain) receive(i int, name string, client *icp2p.Client) {
	for {
		d, err := client.Receive(context.Background())
		if err != nil {
			return
		}
		c.mu.Lock()
		c.bytes[name][i] += len(d.Body)
		if i < c.members && name != "tx" {
			c.arrived[string(d.Label)] = append(c.arrived[string(d.Label)], time.Now())
		}
		c.mu.Unlock()
		if i < c.members && strings.HasPrefix(string(d.Label), "block") {
			_, _ = client.Broadcast(icp2p.Message{Label: d.Label, Body: d.Body}) // fails once the test is over
		}
	}
}

func (c *chain) received(client string, node int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.bytes[client][node]
}

func (c *chain) send(member int, client string, m icp2p.Message) {
	_, err := c.nodes[member].Client(client).Broadcast(m)
	check(c.t, err)
}

// burst has a member broadcast messages of a size, whose copies fill its uplink for so long.
func (c *chain) burst(member int, client string, size int, lasting time.Duration) {
	for i := range int(float64(c.uplink)*lasting.Seconds())/(c.members-1)/size + 1 {
		c.send(member, client, message(fmt.Sprint(member, " ", i), size))
	}
}

// took waits until the other members have a message, and returns how long the last took.
func (c *chain) took(label string, sent time.Time) time.Duration {
	for ; time.Since(sent) < time.Minute; time.Sleep(10 * time.Millisecond) {
		c.mu.Lock()
		arrived := c.arrived[label]
		c.mu.Unlock()
		if len(arrived) == c.members-1 {
			return arrived[len(arrived)-1].Sub(sent)
		}
	}
	c.t.Fatalf("%q has not arrived", label)
	return 0
}

// rounds has the members in turn push a block and then vote five times. It returns the
// times that those took, sorted.
func (c *chain) rounds(count int) (blocks, votes []time.Duration) {
	timed := func(member int, client string, size int) time.Duration {
		sent := time.Now()
		m := pushed(fmt.Sprint(client, sent.UnixNano()), size)
		c.send(member, client, m)
		return c.took(string(m.Label), sent)
	}
	for round := range count {
		blocks = append(blocks, timed(round%c.members, "blocks", c.blockBytes))
		for range 5 {
			votes = append(votes, timed(round%c.members, "votes", 100))
		}
	}
	slices.Sort(blocks)
	slices.Sort(votes)
	return blocks, votes
}

func TestBurstOfALowerClientHardlyDelaysBlocksAndVotes(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		size  int
		shape func(*chain)
	}{
		"pushed":                     {900, func(*chain) {}},
		"asked for, a shallow queue": {4000, func(c *chain) { c.queue = 25 * time.Millisecond }},
		// The probe can misjudge a thinner link.
		"large, untold, a deep queue": {100_000, func(c *chain) { c.told, c.uplink, c.queue = false, 2_500_000, 400*time.Millisecond }},
	} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				ch := smallChain()
				c.shape(ch)
				ch.start(t)
				alone, _ := ch.rounds(1)
				for i := range ch.members {
					ch.burst(i, "tx", c.size, 1200*time.Millisecond)
				}
				time.Sleep(300 * time.Millisecond)
				before, began := ch.group.Sent(4), time.Now()
				blocks, votes := ch.rounds(1)
				if slices.Max(blocks) > slices.Max(alone)*5/4 || slices.Max(votes) > oneWay+25*time.Millisecond {
					t.Errorf("blocks took %v, and alone %v; votes took %v", blocks, alone, votes)
				}
				if used := float64(ch.group.Sent(4)-before) / time.Since(began).Seconds() / float64(ch.uplink); used < 0.8 {
					t.Errorf("only %.2f of an uplink was in use", used)
				}
			})
		})
	}
}

// narrow returns two members whose path, and so QUIC's window, is the limit.
func narrow(t *testing.T, g *group) (sender, receiver *node) {
	g.configure = func(_ int, c *icp2p.Config) { c.NoRelays = true }
	g.towards(0, 1, func(p *path) { p.bytesPerSecond, p.queue = 500_000, 10*time.Millisecond })
	nodes := g.startAll(icp2p.ClientConfig{}, icp2p.ClientConfig{Name: "low", Priority: -1})
	_, err := nodes[0].Node.Client("low").Broadcast(pushed("bulk", 8<<20))
	check(t, err)
	time.Sleep(3 * time.Second)
	return nodes[0], nodes[1]
}

func TestLowerClientLeavesTheCongestionWindowToAHigher(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		sender, receiver := narrow(t, g)
		before := g.carried(0, 1)
		var took []time.Duration
		for i := range 50 {
			sent := time.Now()
			sender.send(message(fmt.Sprint(i), 100))
			receiver.expect(time.Second, fmt.Sprint(i))
			took = append(took, time.Since(sent))
			time.Sleep(100*time.Millisecond - time.Since(sent))
		}
		// One that is lost, or follows a loss, takes longer.
		slices.Sort(took)
		if took[45] > oneWay+15*time.Millisecond {
			t.Errorf("votes took %v", took)
		}
		if carried := g.carried(0, 1) - before; carried < 5*500_000*7/10 {
			t.Errorf("only %d bytes were carried in 5 s", carried)
		}
		sender.send(pushed("block", 1_000_000))
		receiver.expect(3*time.Second, "block") // With half of the path it would take over 4 s.
	})
}

func TestLowerClientAndFollowersAreNotStarved(t *testing.T) {
	for name, size := range map[string]int{"by small messages": 900, "by bodies": 100_000} {
		t.Run(name, func(t *testing.T) {
			virtual.Test(t, func(t *testing.T) {
				c := smallChain()
				c.members, c.followers = 4, 1
				c.start(t)
				for i := range 3_000_000 / size / 3 {
					m := pushed(fmt.Sprint(i), size)
					m.To = []icp2p.Key{c.group.Key(1), c.group.Key(2), c.group.Key(3)}
					c.send(0, "votes", m)
				}
				c.send(0, "tx", pushed("tx", 5000))
				time.Sleep(2 * time.Second)
				if got := c.received("votes", 1) + c.received("votes", 2) + c.received("votes", 3); got < 1_200_000 || got > 2_000_000 {
					t.Errorf("%d bytes of the flood have come, which is not the uplink's rate", got)
				}
				for node := 1; node < len(c.nodes); node++ {
					if c.received("tx", node) == 0 {
						t.Errorf("node %d has got nothing", node)
					}
				}
			})
		})
	}
}

func TestAnswersOfALowerClientYield(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.setUplink(0, 1_000_000)
		g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond = 1_000_000 }
		low := icp2p.ClientConfig{Name: "low", Priority: -1, Requests: &icp2p.Requests{
			AnswerBytes: 4_000_000,
			Handler:     func(context.Context, icp2p.Key, []byte) ([]byte, error) { return make([]byte, 4_000_000), nil },
		}}
		sender := g.start(0, client, low)
		receiver := g.startAll(icp2p.ClientConfig{}, low)[1]
		answered := make(chan error)
		go func() {
			_, err := receiver.Node.Client("low").Request(within(t, 7*time.Second), memberOf(0).Key, nil)
			answered <- err
		}()
		time.Sleep(2 * time.Second)
		sender.send(pushed("block", 1_000_000))
		receiver.expect(1300*time.Millisecond, "block")
		check(t, <-answered)
	})
}

func TestFollowersGetWhatMembersLeave(t *testing.T) {
	long(t)
	const rounds = 2
	var slowest []time.Duration
	for _, followers := range []int{0, 10} {
		virtual.Test(t, func(t *testing.T) {
			c := smallChain()
			c.followers, c.blockBytes = followers, 300_000
			c.start(t)
			blocks, _ := c.rounds(rounds)
			slowest = append(slowest, slices.Max(blocks))
			time.Sleep(2 * time.Second)
			for f := c.members; f < len(c.nodes); f++ {
				if got := c.received("blocks", f); got != rounds*c.blockBytes {
					t.Errorf("follower %d has %d bytes of blocks", f, got)
				}
			}
		})
	}
	if slowest[1] > slowest[0]*11/10 {
		t.Errorf("the slowest block took %v, and without followers %v", slowest[1], slowest[0])
	}
}

// The followers are over four fifths of the peers, and a queue grows before each.
func TestSlowFollowersDoNotLowerTheRate(t *testing.T) {
	const members, rate = 4, 1_250_000
	simulate(t, members+16, func(t *testing.T, g *group) {
		g.follow(members, ofFirst)
		g.setUplink(0, rate)
		for i := range members {
			g.start(i)
		}
		time.Sleep(3 * time.Second) // for the probe
		feeder := g.startAll()[0]
		time.Sleep(time.Second)
		before, m := feeder.metric("uplink_bytes_per_second"), pushed("block", 1<<20)
		for f := members; f < len(g.nodes); f++ {
			g.towards(0, f, func(p *path) { p.bytesPerSecond, p.queue = 20_000, 2*time.Second })
			m.To = append(m.To, memberOf(f).Key)
		}
		feeder.send(m)
		time.Sleep(3 * time.Second)
		if after := feeder.metric("uplink_bytes_per_second"); before < 0.8*rate || after < before {
			t.Errorf("the pace has gone from %.0f to %.0f", before, after)
		}
	})
}

func TestNodeWithoutMembersFindsItsRateByItsFollowers(t *testing.T) {
	long(t)
	const feeders, followers, rate = 3, 5, 1_250_000
	virtual.Test(t, func(t *testing.T) {
		g, metrics := icp2ptest.New(t, feeders+1+followers), prometheus.NewRegistry()
		g.Follow(feeders, 0, 1, 2)
		for f := range followers {
			g.Follow(feeders+1+f, feeders)
		}
		config := icp2p.Config{Clients: []icp2p.ClientConfig{{Name: "test"}}}
		for i := range feeders + 1 + followers {
			if i != feeders {
				g.Start(i, config)
			}
		}
		config.Metrics = metrics
		n := &node{t: t, metrics: metrics, Client: g.Start(feeders, config).Client("test")}
		n.send(pushed("block", 4<<20))
		for _, rate := range []int64{rate, rate / 2} {
			g.SetUplink(feeders, rate)
			time.Sleep(5 * time.Second)
			if found := n.metric("uplink_bytes_per_second") / float64(rate); found < 0.8 || found > 1.1 {
				t.Errorf("on %d bytes a second, it has found %.2f times that", rate, found)
			}
		}
	})
}
