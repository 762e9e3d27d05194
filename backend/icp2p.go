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
	clientName = "mock"
	// connectPoll is how often a starting node looks at its connections.
	connectPoll = 25 * time.Millisecond
)

var icp2ps = []func() Backend{abortable}

func abortable() Backend {
	b := Backend{
		Name:     "icp2p",
		Promises: Promises{Delivery: true, Durable: true, Bounded: true},
		Habits:   func() Habits { return Habits{Adverts: true} },
		Start: func(env Env) (Node, error) {
			if env.Attack != nil {
				return startHostile(env), nil
			}
			return startICP2P(env)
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

func startICP2P(env Env) (Node, error) {
	config := icp2p.Config{
		Key: env.Key, Members: env.Members, Conn: env.Conn, Metrics: env.Metrics,
		Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		Clients: []icp2p.ClientConfig{{
			Name: clientName, PoolPath: env.PoolPath, Limits: icp2p.Limits(env.Limits), Accept: icp2p.Limits(env.Accept),
		}},
	}
	bound, err := icp2p.MemoryBound(config)
	if err != nil {
		return Node{}, err
	}
	// icp2p dials an absent member every second, which in a large group would
	// take the time that the staggered start leaves for real handshakes.
	config.Members = env.Members[:env.started()]
	node, err := icp2p.Start(config)
	if err != nil {
		return Node{}, err
	}
	client := node.Client(clientName)
	return Node{
		Broadcaster: client, Restored: client.Validated(), MemoryBound: bound,
		Ready: func(ctx context.Context) error { return connect(ctx, node, env, len(config.Members)) },
		Drops: func() map[string]uint64 { return rejections(env.Metrics) }, CostlyDrops: true,
	}, nil
}

// started returns how many of the members have been started.
func (env Env) started() int {
	if i := slices.IndexFunc(env.Starts, time.Now().Before); i >= 0 {
		return i
	}
	return len(env.Members)
}

// connect adds the members beyond the known ones as they start, and returns
// once all the honest ones are connected.
func connect(ctx context.Context, node *icp2p.Node, env Env, known int) error {
	absent := func(p icp2p.PeerStatus) bool { return !p.Connected && !slices.Contains(env.Attackers, p.Key) }
	poll := time.NewTicker(connectPoll)
	defer poll.Stop()
	for known < len(env.Members) || slices.ContainsFunc(node.Peers(), absent) {
		select {
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		}
		if started := env.started(); started > known {
			known = started
			if err := node.SetMembers(env.Members[:known]); err != nil {
				return err
			}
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
