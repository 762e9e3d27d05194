package backend

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

const (
	// clientName is that of the client with the highest priority, which attackers aim at.
	clientName = "mock"
	// connectPoll is how often a starting node looks at its connections.
	connectPoll = 25 * time.Millisecond
)

var icp2ps = []func() Backend{
	func() Backend { return abortable("icp2p", icp2pSettings{relays: true, probes: true}) },
	func() Backend {
		return abortable("icp2p-tuned", icp2pSettings{relays: true, probes: true, knowsUplink: true})
	},
	func() Backend { return abortable("icp2p-direct", icp2pSettings{}) },
}

// followerLimits are what a follower may send. Only an attacker does.
var followerLimits = icp2p.Limits{Slots: 64, Bytes: 64 << 10, MessageBytes: 16 << 10}

type icp2pSettings struct{ relays, probes, knowsUplink bool }

func abortable(name string, s icp2pSettings) Backend {
	b := Backend{
		Name:        name,
		Family:      "icp2p",
		Settings:    []Setting{Bool("relays", &s.relays), Bool("knows_uplink", &s.knowsUplink), Bool("probes", &s.probes)},
		Promises:    Promises{Delivery: true, Durable: true, Bounded: true},
		Prioritizes: true, Feeds: true,
		Habits: func() Habits { return Habits{Adverts: true} },
		Start: func(env Env) (Node, error) {
			if env.Attack != nil {
				return startHostile(env), nil
			}
			return startICP2P(env, s.config(env))
		},
	}
	for _, kind := range hostile.Kinds() {
		b.Attacks = append(b.Attacks, string(kind))
	}
	return b
}

func startHostile(env Env) Node {
	return Node{Attack: func(ctx context.Context) error {
		return hostile.Run(ctx, hostile.Config{
			Kind: hostile.Kind(env.Attack.Kind), Key: env.Key, Conn: env.Conn, Victims: env.Attack.Victims,
			Client: clientName, Rate: env.Attack.Rate, Size: env.Attack.Size,
		})
	}}
}

func (s icp2pSettings) config(env Env) icp2p.Config {
	config := icp2p.Config{
		Key: env.Key, Members: slices.Clone(env.Members), Conn: env.Conn, Metrics: env.Metrics, NoRelays: !s.relays, NoProbe: !s.probes,
		Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
	}
	priorities := env.Priorities
	if len(priorities) == 0 {
		priorities = []int{0}
	}
	for rank, priority := range priorities {
		config.Clients = append(config.Clients, icp2p.ClientConfig{
			Name: ofRank(clientName, rank), Priority: priority, PoolPath: ofRank(env.PoolPath, rank),
			Limits: icp2p.Limits(env.Limits), Accept: icp2p.Limits(env.Accept),
		})
	}
	if env.Follower {
		config.Clients[0].Limits = followerLimits
	}
	for _, follower := range env.Followers {
		config.Members = append(config.Members, icp2p.Member{Key: follower.Key, Follower: true})
		// As on a chain that takes transactions from them. A flood then gets in.
		config.Clients[0].FollowerLimits = followerLimits
	}
	if s.knowsUplink {
		config.UplinkBytesPerSecond = env.UplinkBytesPerSecond
	}
	return config
}

func startICP2P(env Env, config icp2p.Config) (Node, error) {
	bound, err := icp2p.MemoryBound(config)
	if err != nil {
		return Node{}, err
	}
	node, err := icp2p.Start(config)
	if err != nil {
		return Node{}, err
	}
	client := clientOf(node, config.Clients, env.Rank)
	return Node{
		Broadcaster: client, Restored: client.Validated(), MemoryBound: bound,
		Ready: func(ctx context.Context) error { return connect(ctx, node, env) },
		Drops: func() map[string]uint64 { return rejections(env.Metrics) }, CostlyDrops: true,
	}, nil
}

// connect returns once all the honest peers are connected.
func connect(ctx context.Context, node *icp2p.Node, env Env) error {
	absent := func(p icp2p.PeerStatus) bool { return !p.Connected && !slices.Contains(env.Attackers, p.Key) }
	poll := time.NewTicker(connectPoll)
	defer poll.Stop()
	for slices.ContainsFunc(node.Peers(), absent) {
		select {
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// rejections returns what icp2p has refused, by reason.
func rejections(metrics prometheus.Gatherer) map[string]uint64 {
	counts := map[string]uint64{}
	families, _ := metrics.Gather() // With an error it still returns what it could.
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
