package icp2p_test

import (
	"context"
	"fmt"
	"log"
	"strconv"
	"time"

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

// A client as a state machine, which relays all that it receives.
func ExampleClient_Drive() {
	a, b := pair(icp2p.ClientConfig{Name: "gossip"})
	defer a.Close()
	defer b.Close()
	if _, err := a.Client("gossip").Broadcast(icp2p.Message{Body: []byte("news")}); err != nil {
		log.Fatal(err)
	}

	ctx, stop := context.WithCancel(context.Background())
	client := b.Client("gossip")
	valid := func(m icp2p.Message) bool { return len(m.Body) > 0 }
	obsolete := func(m icp2p.Message) bool {
		if client.Usage().Slots == 0 {
			return false
		}
		fmt.Printf("relayed %s\n", m.Body)
		stop()
		return true
	}
	err := client.Drive(ctx, func() (changes icp2p.Changes) {
		changes.AbortIf = obsolete
		for d := range client.Unvalidated() {
			if m := (icp2p.Message{Label: d.Label, Body: d.Body}); valid(m) && !obsolete(m) {
				changes.Add = append(changes.Add, m)
			} else {
				changes.Discard = append(changes.Discard, d.ID)
			}
		}
		changes.Refused = func(m icp2p.Message, err error) { log.Printf("%x has to wait: %v", m.Label, err) }
		return changes
	})
	fmt.Println(err)
	// Output:
	// relayed news
	// context canceled
}

// A request goes to one member, whose handler knows who asks.
func ExampleClient_Request() {
	greet := func(_ context.Context, _ icp2p.Key, name []byte) ([]byte, error) {
		return fmt.Appendf(nil, "hello, %s", name), nil
	}
	a, b := pair(icp2p.ClientConfig{Name: "greeter", Requests: &icp2p.Requests{Handler: greet}})
	defer a.Close()
	defer b.Close()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	answer, err := a.Client("greeter").Request(ctx, a.Peers()[0].Key, []byte("world"))
	fmt.Printf("%s %v\n", answer, err)
	// Output: hello, world <nil>
}

// Only the number of peers counts, so a group can be sized before it has
// keys.
func ExampleMemoryBound() {
	bound, err := icp2p.MemoryBound(icp2p.Config{
		Members: make([]icp2p.Member, 12),
		Clients: []icp2p.ClientConfig{{Name: "consensus"}},
	})
	fmt.Println(bound>>20, "MiB", err)
	// Output: 2894 MiB <nil>
}
