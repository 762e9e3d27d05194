package icp2p_test

import (
	"context"
	"fmt"
	"log"
	"strconv"

	"github.com/slotcast/slotcast/icp2p"
)

// pair starts a group of two on loopback.
func pair(client icp2p.ClientConfig) (a, b *icp2p.Node) {
	var nodes []*icp2p.Node
	var members []icp2p.Member
	for range 2 {
		key := icp2p.GenerateKey()
		node, err := icp2p.Start(icp2p.Config{Key: key, Listen: "127.0.0.1:0", Clients: []icp2p.ClientConfig{client}})
		if err != nil {
			log.Fatal(err)
		}
		nodes = append(nodes, node)
		members = append(members, icp2p.Member{Key: icp2p.KeyOf(key), Addr: node.Addr().String()})
	}
	for _, node := range nodes {
		if err := node.SetMembers(members); err != nil {
			log.Fatal(err)
		}
	}
	return nodes[0], nodes[1]
}

// A message can be broadcast before any peer is connected. It stays on offer
// until it is aborted.
func Example() {
	a, b := pair(icp2p.ClientConfig{Name: "votes"})
	defer a.Close()
	defer b.Close()

	id, err := a.Client("votes").Broadcast(icp2p.Message{Body: []byte("yes")})
	if err != nil {
		log.Fatal(err)
	}
	vote, err := b.Client("votes").Receive(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %v\n", vote.Body, a.Client("votes").Abort(id))
	// Output: yes <nil>
}

// The bouncer decides by the label, before a body is downloaded.
func ExampleClientConfig_bouncer() {
	a, b := pair(icp2p.ClientConfig{Name: "blocks", Bouncer: func(advert icp2p.Advert) bool {
		height, err := strconv.Atoi(string(advert.Label))
		return err == nil && height >= 7
	}})
	defer a.Close()
	defer b.Close()

	for _, height := range []string{"6", "7"} {
		if _, err := a.Client("blocks").Broadcast(icp2p.Message{Label: []byte(height), Body: make([]byte, 100_000)}); err != nil {
			log.Fatal(err)
		}
	}
	block, err := b.Client("blocks").Receive(context.Background())
	fmt.Printf("height %s, %d bytes, %v\n", block.Label, len(block.Body), err)
	// Output: height 7, 100000 bytes, <nil>
}

// A client as a state machine: it answers each request, and so empties its
// unvalidated pool.
func ExampleClient_Drive() {
	a, b := pair(icp2p.ClientConfig{Name: "echo"})
	defer a.Close()
	defer b.Close()

	server := b.Client("echo")
	go func() {
		_ = server.Drive(context.Background(), func() (changes icp2p.Changes) { // until b is closed
			for request := range server.Unvalidated() {
				changes.Discard = append(changes.Discard, request.ID)
				changes.Add = append(changes.Add, icp2p.Message{Label: []byte("echo"), Body: request.Body})
			}
			return changes
		})
	}()

	if _, err := a.Client("echo").Broadcast(icp2p.Message{Body: []byte("hello")}); err != nil {
		log.Fatal(err)
	}
	reply, err := a.Client("echo").Receive(context.Background())
	fmt.Printf("%s %s %v\n", reply.Label, reply.Body, err)
	// Output: echo hello <nil>
}

// Only the number of peers counts, so a group can be sized before it has
// keys.
func ExampleMemoryBound() {
	bound, err := icp2p.MemoryBound(icp2p.Config{
		Members: make([]icp2p.Member, 12),
		Clients: []icp2p.ClientConfig{{Name: "consensus"}},
	})
	fmt.Println(bound>>20, "MiB", err)
	// Output: 3175 MiB <nil>
}
