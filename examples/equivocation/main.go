// Equivocation has a Byzantine sender tell two halves of a group different things, and
// shows that all honest members deliver the same.
package main

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable"
)

// Mallory has less than a third of the stake, and a quorum is 7 of the 10.
var stakes = map[string]uint64{"Alice": 3, "Bob": 2, "Carol": 1, "Dave": 1, "Mallory": 3}

var halves = []struct {
	names []string
	story string
}{
	{[]string{"Alice", "Bob"}, "attack at dawn"},
	{[]string{"Carol", "Dave"}, "retreat"},
}

func main() {
	keys := map[string]ed25519.PrivateKey{}
	config := reliable.Config{Name: "orders", Weights: map[icp2p.Key]uint64{}, InMemory: true}
	for name, stake := range stakes {
		keys[name] = icp2p.GenerateKey()
		config.Members = append(config.Members, icp2p.Member{Key: icp2p.KeyOf(keys[name])})
		config.Weights[icp2p.KeyOf(keys[name])] = stake
	}

	honest := map[string]member{}
	var addresses []icp2p.Member
	for _, half := range halves {
		for _, name := range half.names {
			honest[name] = start(config, keys[name])
			defer honest[name].node.Close()
			addresses = append(addresses, honest[name].address)
		}
	}

	// Mallory runs one node for each half, both with her key.
	for _, half := range halves {
		mallory := start(config, keys["Mallory"])
		defer mallory.node.Close()
		var listeners []icp2p.Member
		for _, name := range half.names {
			listeners = append(listeners, honest[name].address)
			check(honest[name].node.SetMembers(append([]icp2p.Member{mallory.address}, addresses...)))
		}
		check(mallory.node.SetMembers(listeners))
		check(mallory.Broadcast(0, []byte(half.story)))
	}

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	for _, half := range halves {
		for _, name := range half.names {
			d, err := honest[name].Receive(ctx)
			check(err)
			fmt.Printf("Mallory tells %s %q, and %[1]s delivers %[3]q\n", name, half.story, d.Body)
		}
	}

	// All have the outcome, so nobody can need the instance any more.
	for _, m := range honest {
		check(m.Retire(map[icp2p.Key]uint64{icp2p.KeyOf(keys["Mallory"]): 1}))
	}
}

type member struct {
	*reliable.Broadcaster
	node    *icp2p.Node
	address icp2p.Member
}

func start(config reliable.Config, key ed25519.PrivateKey) member {
	config.Self = icp2p.KeyOf(key)
	b, err := reliable.New(config)
	check(err)
	node, err := icp2p.Start(icp2p.Config{Key: key, Listen: "127.0.0.1:0", NoProbe: true, Clients: []icp2p.ClientConfig{b.ClientConfig()}})
	check(err)
	check(b.Start(node))
	return member{b, node, icp2p.Member{Key: config.Self, Addr: node.Addr().String()}}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
