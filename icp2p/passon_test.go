package icp2p_test

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// passOn has a node broadcast what it receives.
func (n *node) passOn() {
	go func() {
		for d := range n.Deliveries() {
			_, _ = n.Broadcast(icp2p.Message{Label: d.Label, Body: d.Body}) // fails only once it is closed
		}
	}()
}

func TestPassingOnCostsOneCopyAndAdverts(t *testing.T) {
	long(t)
	const size, count, bodyBytes = 6, 100, 1000
	withEachPool(t, size, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.configure = func(_ int, config *icp2p.Config) { config.NoProbe = true }
		g.start(1, client)
		nodes := g.startAll()
		for _, n := range nodes[1:] {
			n.passOn()
		}
		time.Sleep(time.Second)
		received := func() (bytes int) {
			for from := range size - 1 {
				bytes += g.carried(from, size-1)
			}
			return bytes
		}
		before := received()
		nodes[0].sendMany("tx", count, bodyBytes, false)
		time.Sleep(3 * time.Second)
		copies, held := float64(received()-before)/(count*bodyBytes), nodes[size-1].Usage().Slots
		if copies > 1.6 || held != count {
			t.Errorf("a member has passed on %d messages, and has been sent %.2f copies of each", held, copies)
		}
	})
}

// Node 1 passes on what node 0 sends, and is all that node 2 can hear.
func TestWhoIsPushedAMessageThatIsPassedOn(t *testing.T) {
	for name, c := range map[string]struct {
		follower  int // of node 1; or -1
		perSender bool
		trips     time.Duration
	}{
		"a member asks for it":      {follower: -1, trips: 4},
		"a follower is pushed it":   {follower: 2, trips: 2},
		"a follower's is new":       {follower: 0, trips: 2},
		"each sender's vote is new": {follower: -1, perSender: true, trips: 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				g.configure = func(i int, config *icp2p.Config) {
					config.NoProbe, config.Members = true, []icp2p.Member{memberOf(1)}
					if i == 1 {
						config.Members = []icp2p.Member{memberOf(0), memberOf(2)}
						config.Members[0].Follower, config.Members[1].Follower = c.follower == 0, c.follower == 2
					}
				}
				n := g.startAll(icp2p.ClientConfig{Limits: smallLimits, FollowerLimits: smallLimits, PerSender: c.perSender})
				n[1].passOn()
				time.Sleep(time.Second)
				began := time.Now()
				n[0].send(message("tx", 500))
				_, err := n[2].Receive(within(t, time.Second))
				check(t, err)
				if took := time.Since(began); took/oneWay != c.trips {
					t.Errorf("it takes %v, want %d trips", took, c.trips)
				}
			})
		})
	}
}
