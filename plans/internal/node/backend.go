package node

import (
	"context"
	"fmt"
	"iter"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/gossipadapter"
	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
	"github.com/slotcast/slotcast/internal/quicfloor"
	"github.com/slotcast/slotcast/mockclient"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	clientName = "mock"
	// connectPoll is how often a starting icp2p node looks at its connections.
	connectPoll = 25 * time.Millisecond
)

// A backend is what the node needs of any of them.
type backend struct {
	broadcaster broadcast.Broadcaster
	// ready waits until the backend can reach every honest peer.
	ready func(context.Context) error
	// attack is set on an attacker, and runs until its context ends.
	attack func(context.Context) error
	// drops may be nil. costlyDrops keeps it out of the periodic samples.
	drops       func() map[string]uint64
	costlyDrops bool

	restored    iter.Seq2[broadcast.ID, broadcast.Message]
	memoryBound int64
}

func (n *node) startBackend() (backend, error) {
	attack, attacker := n.scenario.AttackOf(n.Node)
	switch {
	case n.Backend.IsGossipSub():
		return n.startGossipSub(attack)
	case n.Backend == scenario.ICP2P && attacker:
		return n.startHostile(attack), nil
	case n.Backend == scenario.ICP2P:
		return n.startICP2P()
	case attacker:
		return backend{}, fmt.Errorf("it has no attacker of the kind %s", attack.Kind)
	}
	floor, err := quicfloor.Start(quicfloor.Config{
		Key: n.Key, Members: n.members(), Conn: n.conn, MaxMessageBytes: n.scenario.Limits().MessageBytes,
	})
	if err != nil {
		return backend{}, err
	}
	return backend{broadcaster: floor, ready: floor.WaitReady, drops: floor.Drops}, nil
}

func (n *node) members() []broadcast.Member {
	members := make([]broadcast.Member, len(n.Group))
	for i, peer := range n.Group {
		members[i] = broadcast.Member{Key: peer.Key, Addr: peer.Addr.String()}
	}
	return members
}

// started returns how many of the group's nodes have been started.
func (n *node) started() int {
	if i := slices.IndexFunc(n.Starts, time.Now().Before); i >= 0 {
		return i
	}
	return len(n.Group)
}

func (n *node) victims(attack scenario.Attack) (victims []broadcast.Member) {
	members := n.members()
	for _, victim := range attack.Victims {
		victims = append(victims, members[victim])
	}
	return victims
}

func (n *node) startGossipSub(attack scenario.Attack) (backend, error) {
	config := gossipadapter.Config{
		Key: n.Key, Members: n.members(), Conn: n.conn, MaxMessageBytes: n.scenario.Limits().MessageBytes,
		Victims: n.victims(attack), Rejoin: n.Incarnation > 0,
		Profile: map[scenario.Backend]gossipadapter.Profile{
			scenario.GossipSub:       gossipadapter.Default,
			scenario.GossipSubTuned:  gossipadapter.Tuned,
			scenario.GossipSubDirect: gossipadapter.Direct,
		}[n.Backend],
	}
	if len(n.scenario.Attackers) > 0 && n.scenario.Honest(n.Node) {
		// GossipSub's defence: junk is rejected, is not passed on, and costs score.
		config.Scoring, config.Valid = true, mockclient.WellFormed
	}
	gossip, err := gossipadapter.Start(config)
	if err != nil {
		return backend{}, err
	}
	return backend{
		broadcaster: gossip, ready: gossip.WaitReady, drops: gossip.Drops,
		attack: func(ctx context.Context) error { return gossip.Flood(ctx, attack.Rate, attack.Size) },
	}, nil
}

func (n *node) startHostile(attack scenario.Attack) backend {
	return backend{
		ready: func(context.Context) error { return nil },
		attack: func(ctx context.Context) error {
			return hostile.Run(ctx, hostile.Config{
				Kind: hostile.Kind(attack.Kind), Key: n.Key, Conn: n.conn, Victims: n.victims(attack),
				Client: clientName, Rate: attack.Rate, Size: attack.Size,
			})
		},
	}
}

func (n *node) startICP2P() (backend, error) {
	config := icp2p.Config{
		Key: n.Key, Members: n.members(), Conn: n.conn, Metrics: n.libraryMetrics,
		Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		Clients: []icp2p.ClientConfig{{
			Name: clientName, PoolPath: n.PoolPath,
			Limits: icp2p.Limits(n.scenario.Limits()), Accept: icp2p.Limits(n.scenario.Accept(n.Node)),
		}},
	}
	bound, err := icp2p.MemoryBound(config)
	if err != nil {
		return backend{}, err
	}
	// icp2p dials an absent member every second, which in a large group would
	// take the time that the staggered start leaves for real handshakes.
	config.Members = n.members()[:n.started()]
	started, err := icp2p.Start(config)
	if err != nil {
		return backend{}, err
	}
	client := started.Client(clientName)
	honest := map[broadcast.Key]bool{}
	for _, i := range n.scenario.HonestNodes() {
		honest[n.Group[i].Key] = true
	}
	ready := func(ctx context.Context) error {
		for known := len(config.Members); known < len(n.Group); {
			if !SleepUntil(ctx, n.Starts[known]) {
				return ctx.Err()
			}
			known = n.started()
			if err := started.SetMembers(n.members()[:known]); err != nil {
				return err
			}
		}
		for slices.ContainsFunc(started.Peers(), func(p icp2p.PeerStatus) bool { return honest[p.Key] && !p.Connected }) {
			if !SleepUntil(ctx, time.Now().Add(connectPoll)) {
				return ctx.Err()
			}
		}
		return nil
	}
	return backend{
		broadcaster: client, ready: ready, restored: client.Validated(), memoryBound: bound,
		drops: n.rejections, costlyDrops: true,
	}, nil
}

// rejections returns what icp2p has refused, by reason.
func (n *node) rejections() map[string]uint64 {
	counts := map[string]uint64{}
	families, _ := n.libraryMetrics.Gather() // With an error it still returns what it could.
	for _, family := range families {
		if family.GetName() != "icp2p_rejections_total" {
			continue
		}
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				counts["rejected: "+label.GetValue()] += uint64(metric.GetCounter().GetValue())
			}
		}
	}
	return counts
}
