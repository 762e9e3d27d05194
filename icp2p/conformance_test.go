package icp2p_test

import (
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/broadcast/broadcasttest"
	"github.com/slotcast/slotcast/icp2p"
)

func TestConformance(t *testing.T) {
	broadcasttest.Run(t, func(t *testing.T, peers []broadcasttest.Peer) []broadcast.Broadcaster {
		var nodes []*icp2p.Node
		for _, peer := range peers {
			node, err := icp2p.Start(icp2p.Config{
				Key:     peer.Key,
				Conn:    peer.Conn,
				Members: broadcasttest.Members(peers),
				Clients: []icp2p.ClientConfig{{Name: "test", Limits: icp2p.Limits{MessageBytes: broadcasttest.MaxMessageBytes}}},
			})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = node.Close() })
			nodes = append(nodes, node)
		}
		var clients []broadcast.Broadcaster
		for _, node := range nodes {
			if err := node.WaitForPeers(t.Context()); err != nil {
				t.Fatal(err)
			}
			clients = append(clients, node.Client("test"))
		}
		return clients
	})
}
