package backend

import "github.com/slotcast/slotcast/backend/internal/quicfloor"

var floors = []func() Backend{quicFloor}

func quicFloor() Backend {
	return Backend{Name: "quic-floor", Start: func(env Env) (Node, error) {
		floor, err := quicfloor.Start(quicfloor.Config{
			Key: env.Key, Members: env.Members, Conn: env.Conn, MaxMessageBytes: env.Limits.MessageBytes,
		})
		if err != nil {
			return Node{}, err
		}
		return Node{Broadcaster: floor, Ready: floor.WaitReady, Drops: floor.Drops}, nil
	}}
}
