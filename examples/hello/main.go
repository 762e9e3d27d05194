// Hello starts a group of two and sends one message across it.
package main

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"

	"github.com/slotcast/slotcast/icp2p"
)

func main() {
	a, b := icp2p.GenerateKey(), icp2p.GenerateKey()
	alice, bob := start(a), start(b)
	defer alice.Close()
	defer bob.Close()

	// Bob is not even a member yet. The message waits in Alice's pool.
	id, err := alice.Client("chat").Broadcast(icp2p.Message{Body: []byte("hello")})
	check(err)

	group := []icp2p.Member{
		{Key: icp2p.KeyOf(a), Addr: alice.Addr().String()},
		{Key: icp2p.KeyOf(b), Addr: bob.Addr().String()},
	}
	check(alice.SetMembers(group))
	check(bob.SetMembers(group))

	got, err := bob.Client("chat").Receive(context.Background())
	check(err)
	fmt.Printf("Bob received %q\n", got.Body)
	check(alice.Client("chat").Abort(id)) // frees the slot
}

func start(key ed25519.PrivateKey) *icp2p.Node {
	node, err := icp2p.Start(icp2p.Config{Key: key, Listen: "127.0.0.1:0", Clients: []icp2p.ClientConfig{{Name: "chat"}}})
	check(err)
	return node
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
