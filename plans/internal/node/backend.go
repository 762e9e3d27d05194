package node

import (
	"context"
	"errors"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/mockclient"
)

func (n *node) startBackend() error {
	b, err := n.scenario.Resolve(n.Backend)
	if err != nil {
		return err
	}
	env := n.env()
	n.promises, n.habits = b.Promises, b.Habits()
	n.backend, err = b.Start(env)
	switch {
	case err != nil:
		return err
	case env.Attack == nil && n.backend.Broadcaster == nil:
		return errors.New("its Start returned no Broadcaster")
	case env.Attack != nil && n.backend.Attack == nil:
		return errors.New("its Start returned no Attack for an attacker")
	}
	return nil
}

func (n *node) env() backend.Env {
	s := n.scenario
	env := backend.Env{
		Key: n.Key, Conn: n.conn, Restarted: n.Incarnation > 0, Metrics: n.backendMetrics,
		Limits: backend.Limits(s.Limits()), Accept: backend.Limits(s.Accept(n.Node)), PoolPath: n.PoolPath,
		UplinkBytesPerSecond: int64(s.Access(n.Node).Bandwidth / 8),
		Priorities:           s.Priorities(), Rank: mockclient.RankOf,
	}
	feeder, follows := s.Feeder(n.Node)
	if follows {
		env.Follower, env.Members = true, n.members([]int{feeder})
	} else {
		env.Followers = n.members(s.FollowersOf(n.Node))
	}
	for i, peer := range n.Group {
		if !follows && i < s.Nodes {
			env.Members = append(env.Members, peer.member())
		}
		if !s.Honest(i) {
			env.Attackers = append(env.Attackers, peer.Key)
		}
	}
	if attack, attacks := s.AttackOf(n.Node); attacks {
		env.Attack = &backend.Attack{Kind: attack.Kind, Rate: attack.Rate, Size: attack.Size, Victims: n.members(attack.Victims)}
	} else if s.Attacked() {
		env.Valid = mockclient.WellFormed
	}
	return env
}

func (p Peer) member() broadcast.Member { return broadcast.Member{Key: p.Key, Addr: p.Addr.String()} }

func (n *node) members(nodes []int) (members []broadcast.Member) {
	for _, node := range nodes {
		members = append(members, n.Group[node].member())
	}
	return members
}

// ready waits until the backend can reach every honest peer.
func (n *node) ready(ctx context.Context) error {
	if n.backend.Ready == nil {
		return nil
	}
	return n.backend.Ready(ctx)
}
