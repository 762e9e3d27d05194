package icp2p_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// keepResending resends messages at an interval, for a minute or until stop is called.
func (n *node) keepResending(every time.Duration, messages ...icp2p.Message) (stop func()) {
	stopping, stopped, end := make(chan struct{}), make(chan struct{}), time.After(time.Minute)
	go func() {
		defer close(stopped)
		for {
			if err := n.Apply(icp2p.Changes{Add: messages, Resend: true}); err != nil {
				n.t.Error(err)
			}
			select {
			case <-time.After(every):
			case <-end:
				return
			case <-stopping:
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// awaitEach receives until it has had each of some messages, however often.
func (n *node) awaitEach(messages ...icp2p.Message) {
	n.t.Helper()
	ctx, owed := within(n.t, time.Minute), map[icp2p.ID]bool{}
	for _, m := range messages {
		owed[icp2p.IDOf(m)] = true
	}
	for len(owed) > 0 {
		d, err := n.Receive(ctx)
		check(n.t, err)
		delete(owed, d.ID)
	}
}

func TestResentMessageArrivesAsSoonAsOneSentOnce(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		members, uplink int
		overrates       bool // its uplink, so that packets are lost and times vary
		messages        []icp2p.Message
	}{
		"advertised":           {2, thinUplink, false, []icp2p.Message{message("m", 2000)}},
		"two at once":          {2, thinUplink, false, []icp2p.Message{message("m", 2000), message("n", 50_000)}},
		"pushed on a stream":   {2, thinUplink, false, []icp2p.Message{pushed("m", blockBytes)}},
		"pushed in three runs": {2, 4 * thinUplink, false, []icp2p.Message{pushed("m", 2_200_000)}},
		"asked for in three":   {2, 4 * thinUplink, false, []icp2p.Message{message("m", 2_200_000)}},
		"relayed":              {thinSize, thinUplink, false, []icp2p.Message{block("m")}},
		"relayed for longer than the sender expects": {6, thinUplink / 2, true, []icp2p.Message{pushed("m", 600_000)}},
	} {
		t.Run(name, func(t *testing.T) {
			arrival := func(every time.Duration) (took time.Duration) {
				simulate(t, c.members, func(_ *testing.T, g *group) {
					for i := range c.members {
						g.setUplink(i, c.uplink)
					}
					g.configure = func(_ int, config *icp2p.Config) {
						config.UplinkBytesPerSecond = int64(c.uplink)
						if c.overrates {
							config.UplinkBytesPerSecond *= 10
						}
					}
					nodes := g.startHonest()
					start := time.Now()
					defer nodes[0].keepResending(every, c.messages...)()
					for _, n := range nodes[1:] {
						n.awaitEach(c.messages...)
					}
					took = time.Since(start)
				})
				return took
			}
			once := arrival(time.Hour)
			limit := once + once/10
			if c.overrates {
				limit = 3 * once
			}
			for _, every := range []time.Duration{30 * time.Millisecond, 230 * time.Millisecond} {
				if took := arrival(every); took > limit {
					t.Errorf("resent every %v it takes %v, and sent once %v", every, took, once)
				}
			}
		})
	}
}

func TestResendsKeepAMessageInThePoolOfASlowClient(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n, messages := g.startAll(), []icp2p.Message{message("m", 2000), pushed("n", streamed)}
		defer n[0].keepResending(80*time.Millisecond, messages...)()
		n[1].holds("m", "n")
		n[1].holds("m", "n")
		if entered := n[1].metric("deliveries_total"); entered != 2 {
			t.Errorf("messages have entered the pool %v times", entered)
		}
	})
}

func TestResentBodyGoesOnAcrossConnections(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n, m := g.startAll(), message("m", 400_000)
		g.between(0, 1, func(p *path) { p.bytesPerSecond, p.up, p.down = 100_000, 2500*time.Millisecond, 2*time.Second })
		defer n[0].keepResending(40*time.Millisecond, m)()
		n[1].awaitEach(m)
		if sent := g.carried(0, 1); sent > 2*len(m.Body) {
			t.Errorf("it took %d bytes", sent)
		}
	})
}

func TestResentBlockIsDeliveredAgainWithoutACopyForEach(t *testing.T) {
	long(t)
	// At first it is put off, then the members still hold its shards, and then they do not.
	for pause, copies := range map[time.Duration]float64{0: 0.1, time.Second: 0.1, time.Minute: 1.5} {
		t.Run(fmt.Sprint("after ", pause), func(t *testing.T) {
			thin(t, func(t *testing.T, g *group) {
				nodes, m := g.startHonest(), block("m")
				m.Push = true
				nodes[0].send(m)
				allExpect(nodes, nodes[0], relayedTime, "m")
				time.Sleep(pause)
				before := g.sentBy(0)
				check(t, nodes[0].Apply(icp2p.Changes{Add: []icp2p.Message{m}, Resend: true}))
				allExpect(nodes, nodes[0], time.Second+relayedTime, "m")
				if sent := float64(g.sentBy(0)-before) / blockBytes; sent > copies {
					t.Errorf("it cost the sender %.1f copies", sent)
				}
				nodes[1].expectNothing()
			})
		})
	}
}
