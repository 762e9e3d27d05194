package backend

import (
	"context"
	"time"

	"github.com/slotcast/slotcast/gossipadapter"
)

var gossipSubs = []func() Backend{
	gossipSub("gossipsub", gossipadapter.Default),
	gossipSub("gossipsub-tuned", gossipadapter.Tuned),
	gossipSub("gossipsub-direct", gossipadapter.Direct),
}

func gossipSub(name string, profile gossipadapter.Profile) func() Backend {
	return func() Backend {
		return Backend{
			Name: name, Family: "gossipsub", Attacks: []string{"flood"},
			Habits: func() Habits {
				return Habits{Mesh: profile != gossipadapter.Direct, IgnoresRelays: true, History: 5 * time.Second}
			},
			Start: func(env Env) (Node, error) { return startGossipSub(env, profile) },
		}
	}
}

func startGossipSub(env Env, profile gossipadapter.Profile) (Node, error) {
	config := gossipadapter.Config{
		Key: env.Key, Members: env.Members, Conn: env.Conn, MaxMessageBytes: env.Limits.MessageBytes,
		Profile: profile, Rejoin: env.Restarted,
		// GossipSub's defence: junk is rejected, is not passed on, and costs score.
		Valid: env.Valid, Scoring: env.Valid != nil,
	}
	if env.Attack != nil {
		config.Victims = env.Attack.Victims
	}
	gossip, err := gossipadapter.Start(config)
	if err != nil {
		return Node{}, err
	}
	return Node{
		Broadcaster: gossip, Ready: gossip.WaitReady, Drops: gossip.Drops,
		Attack: func(ctx context.Context) error { return gossip.Flood(ctx, env.Attack.Rate, env.Attack.Size) },
	}, nil
}
