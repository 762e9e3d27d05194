package tutorial_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
)

// These are the guide's snippets that its engine has no use for.

var members []icp2p.Member

func Example_config() {
	key, keyErr := icp2p.LoadKey("node.pem")
	members, listErr := icp2p.LoadMembers("members.txt") // this node included
	if err := errors.Join(keyErr, listErr); err != nil {
		log.Fatal(err)
	}
	config := icp2p.Config{
		Key:     key,
		Members: members,
		Logger:  slog.Default(),
		Metrics: prometheus.DefaultRegisterer,
	}
	fmt.Println(len(config.Members))
}

func alone() *icp2p.Node {
	node, err := icp2p.Start(icp2p.Config{Key: icp2p.GenerateKey(), Listen: "127.0.0.1:0", Clients: []icp2p.ClientConfig{{Name: "c"}}})
	if err != nil {
		log.Fatal(err)
	}
	return node
}

func Example_latestOfAKind() {
	node := alone()
	defer node.Close()
	client := node.Client("c")
	for timeout := range 1000 {
		latest := icp2p.Message{Label: []byte("timeout at height 7"), Body: fmt.Append(nil, timeout)}
		err := client.Apply(icp2p.Changes{
			AbortIf: func(m icp2p.Message) bool { return bytes.Equal(m.Label, latest.Label) },
			Add:     []icp2p.Message{latest},
		})
		if err != nil {
			log.Fatal(err)
		}
	}
	usage := client.Usage()
	fmt.Println(usage.Slots, "of", usage.Limits.Slots, "slots")
	// Output: 1 of 8192 slots
}

func Example_addressed() {
	node := alone()
	defer node.Close()
	client, leader, share := node.Client("c"), icp2p.KeyOf(icp2p.GenerateKey()), []byte("a share")
	id, err := client.Broadcast(icp2p.Message{Body: share, To: []icp2p.Key{leader}})
	fmt.Println(id == icp2p.IDOf(icp2p.Message{Body: share}), err)
	// Output: true <nil>
}

func Example_lifetime() {
	node := alone()
	defer node.Close()
	client, transaction := node.Client("c"), []byte("a transaction")
	id, err := client.Broadcast(icp2p.Message{Body: transaction, Lifetime: time.Minute})
	fmt.Println(id == icp2p.IDOf(icp2p.Message{Body: transaction}), err)
	// Output: true <nil>
}

func Example_shutdown() {
	node := alone()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	err := node.Shutdown(ctx) // says who lacks what, if anybody does
	fmt.Println(err)
	// Output: <nil>
}

func Example_rotation() {
	node := alone()
	defer node.Close()
	newKey := icp2p.KeyOf(icp2p.GenerateKey())
	err := node.SetMembers(append(members, icp2p.Member{Key: newKey, Addr: "127.0.0.1:4001"}))
	fmt.Println(err)
}
