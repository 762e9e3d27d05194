package backend

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/gossipadapter"
	"github.com/slotcast/slotcast/internal/units"
)

var gossipSubs = []func() Backend{
	gossipSub("gossipsub", gossipadapter.Default),
	gossipSub("gossipsub-tuned", gossipadapter.Tuned),
	gossipSub("gossipsub-direct", gossipadapter.Direct),
	gossipSub("gossipsub-authors", gossipadapter.Authors),
}

func gossipSub(name string, profile gossipadapter.Profile) func() Backend {
	return func() Backend {
		s := profile.Settings()
		rebroadcast := profile == gossipadapter.Tuned || profile == gossipadapter.Direct
		return Backend{
			Name: name, Family: "gossipsub", Attacks: []string{"flood"}, Feeds: true,
			Settings: append(gossipSubSettings(&s), Bool("rebroadcast", &rebroadcast)),
			Check:    func() error { return s.Check() },
			Carries: func(messageBytes int) error {
				if messageBytes > s.LargestBody() {
					return fmt.Errorf("its size_limit leaves room for %d bytes, and a message has %d", s.LargestBody(), messageBytes)
				}
				return nil
			},
			Habits: func() Habits { return gossipSubHabits(s, rebroadcast) },
			Start:  func(env Env) (Node, error) { return startGossipSub(env, s) },
		}
	}
}

func gossipSubSettings(s *gossipadapter.Settings) []Setting {
	return []Setting{
		Int("degree", &s.Degree),
		Int("degree_low", &s.DegreeLow),
		Int("degree_high", &s.DegreeHigh),
		Int("degree_lazy", &s.DegreeLazy),
		bind("gossip_factor", &s.GossipFactor, units.ParseFraction, units.FormatNumber),
		Duration("heartbeat", &s.Heartbeat),
		Int("history", &s.History),
		Int("gossip", &s.Gossip),
		Int("outbound_queue", &s.OutboundQueue),
		Int("validation_queue", &s.ValidationQueue),
		Int("subscription_buffer", &s.SubscriptionBuffer),
		Bool("flood_publish", &s.FloodPublish),
		Bool("forward", &s.Forward),
		Bool("signing", &s.Signing),
		Choice("message_id", (*string)(&s.MessageID),
			string(gossipadapter.IDByAuthor), string(gossipadapter.IDByContent), string(gossipadapter.IDByPrefix)),
		Choice("scoring", (*string)(&s.Scoring),
			string(gossipadapter.ScoreNever), string(gossipadapter.ScoreUnderAttack), string(gossipadapter.ScoreAlways)),
		Size("idontwant_threshold", &s.IDontWantThreshold),
		Size("size_limit", &s.SizeLimit),
		Size("segment_size", &s.SegmentSize),
		Bool("batch_publish", &s.BatchPublish),
		Bool("partial_messages", &s.PartialMessages),
		Size("request_window", &s.RequestWindow),
		Duration("idle_timeout", &s.IdleTimeout),
		Duration("redial", &s.Redial),
		Size("receive_window", &s.ReceiveWindow),
	}
}

// minGossipSubHistory is what the estimates allow for bodies that only wait in
// the router's queues.
const minGossipSubHistory = 5 * time.Second

func gossipSubHabits(s gossipadapter.Settings, rebroadcast bool) Habits {
	habits := Habits{IgnoresRelays: true, Rebroadcasts: rebroadcast, History: minGossipSubHistory}
	// Without forwarding, the history holds only the node's own messages.
	if s.Forward {
		habits.Mesh = s.Degree > 0
		habits.History = max(habits.History, time.Duration(s.History)*s.Heartbeat)
	}
	return habits
}

func startGossipSub(env Env, settings gossipadapter.Settings) (Node, error) {
	// A follower is a subscriber like any other, with one connection.
	config := gossipadapter.Config{
		Key: env.Key, Members: slices.Concat(env.Members, env.Followers), Conn: env.Conn, MaxMessageBytes: env.Limits.MessageBytes,
		Settings: &settings, Rejoin: env.Restarted,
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
