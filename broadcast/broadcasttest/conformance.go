// Package broadcasttest checks that a backend keeps the contract of
// [broadcast.Broadcaster] on a healthy network.
package broadcasttest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// MaxMessageBytes is the size limit that a [NewGroup] gives its backends.
const MaxMessageBytes = 2 << 20

// patience bounds each wait, so that a lost message fails a test.
const patience = time.Minute

// A NewGroup builds one backend for each peer, with a size limit of
// MaxMessageBytes and room for 100 messages of 8 MiB in all. It returns them
// in the peers' order, once a broadcast would reach everyone. The suite closes
// the backends and the sockets.
type NewGroup func(t *testing.T, peers []Peer) []broadcast.Broadcaster

// Run runs the conformance suite.
func Run(t *testing.T, newGroup NewGroup) {
	for _, c := range []struct {
		name  string
		check func(*testing.T, group)
	}{
		{"everyone hears everyone else once", checkAllToAll},
		{"bodies of every size arrive intact", checkSizes},
		{"an oversized message is refused", checkOversized},
		{"an abort affects no other message", checkAbort},
		{"a closed peer holds nobody up", checkClosedPeer},
		{"receive ends with its context", checkContext},
		{"close ends every call", checkClose},
	} {
		t.Run(c.name, func(t *testing.T) {
			peers := Peers(t, 3)
			nodes := newGroup(t, peers)
			for _, node := range nodes {
				t.Cleanup(func() { _ = node.Close() })
			}
			c.check(t, group{peers, nodes})
		})
	}
}

type group struct {
	peers []Peer
	nodes []broadcast.Broadcaster
}

func (g group) send(t *testing.T, from int, m broadcast.Message) broadcast.ID {
	t.Helper()
	id, err := g.nodes[from].Broadcast(m)
	if err != nil {
		t.Errorf("node %d: Broadcast of %d bytes: %v", from, len(m.Body), err)
	}
	return id
}

func (g group) receive(t *testing.T, at int) broadcast.Delivery {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	d, err := g.nodes[at].Receive(ctx)
	if err != nil {
		t.Fatalf("node %d: Receive: %v", at, err)
	}
	return d
}

func (g group) expect(t *testing.T, at int, body []byte) {
	t.Helper()
	if d := g.receive(t, at); !bytes.Equal(d.Body, body) {
		t.Fatalf("node %d got %d bytes %.20q, want %d bytes %.20q", at, len(d.Body), d.Body, len(body), body)
	}
}

func checkAllToAll(t *testing.T, g group) {
	const each = 8
	text := func(from, seq int) string { return fmt.Sprintf("message %d of node %d", seq, from) }
	var senders sync.WaitGroup
	for from := range g.nodes {
		for seq := range each {
			senders.Go(func() { g.send(t, from, broadcast.Message{Body: []byte(text(from, seq))}) })
		}
	}
	senders.Wait()
	for at := range g.nodes {
		owed := map[string]broadcast.Key{}
		for from, peer := range g.peers {
			for seq := 0; from != at && seq < each; seq++ {
				owed[text(from, seq)] = peer.Member.Key
			}
		}
		for len(owed) > 0 {
			d := g.receive(t, at)
			sender, ok := owed[string(d.Body)]
			if !ok {
				t.Fatalf("node %d got %q, which is its own, repeated or invented", at, d.Body)
			}
			// A backend that relays unsigned messages can name only the last hop.
			if other := g.peers[3-at-g.index(sender)].Member.Key; d.From != sender && d.From != other {
				t.Errorf("node %d got %q from %v, which is none of its peers", at, d.Body, d.From)
			}
			delete(owed, string(d.Body))
		}
	}
}

func (g group) index(key broadcast.Key) int {
	for i, peer := range g.peers {
		if peer.Member.Key == key {
			return i
		}
	}
	return -1
}

func checkSizes(t *testing.T, g group) {
	random := rand.NewChaCha8([32]byte{})
	for _, m := range []struct {
		size int
		push bool
	}{{0, false}, {1, false}, {1023, false}, {1024, false}, {1025, true}, {200_000, false}, {200_000, true}, {MaxMessageBytes, true}} {
		body := make([]byte, m.size)
		_, _ = random.Read(body)
		g.send(t, 0, broadcast.Message{Body: body, Push: m.push})
		g.expect(t, 1, body)
		g.expect(t, 2, body)
	}
}

func checkOversized(t *testing.T, g group) {
	_, err := g.nodes[0].Broadcast(broadcast.Message{Body: make([]byte, MaxMessageBytes+1)})
	if !errors.Is(err, broadcast.ErrTooLarge) {
		t.Errorf("Broadcast above the limit = %v, want ErrTooLarge", err)
	}
	g.send(t, 0, broadcast.Message{Body: []byte("next")})
	g.expect(t, 1, []byte("next"))
}

func checkAbort(t *testing.T, g group) {
	old := g.send(t, 0, broadcast.Message{Body: []byte("old")})
	g.expect(t, 1, []byte("old"))
	g.send(t, 0, broadcast.Message{Body: []byte("new")})
	for _, id := range []broadcast.ID{old, old, {0xff}} {
		if err := g.nodes[0].Abort(id); err != nil {
			t.Errorf("Abort(%v) = %v", id, err)
		}
	}
	g.expect(t, 1, []byte("new"))
}

func checkClosedPeer(t *testing.T, g group) {
	if err := g.nodes[2].Close(); err != nil {
		t.Fatal(err)
	}
	for seq := range 50 {
		body := bytes.Repeat([]byte{byte(seq)}, 50_000)
		g.send(t, 0, broadcast.Message{Body: body, Push: true})
		g.expect(t, 1, body)
	}
}

func checkContext(t *testing.T, g group) {
	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	if _, err := g.nodes[0].Receive(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("Receive = %v, want context.Canceled", err)
	}
}

func checkClose(t *testing.T, g group) {
	node := g.nodes[0]
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	waiting := make(chan error, 1)
	go func() {
		_, err := node.Receive(ctx)
		waiting <- err
	}()
	for range 2 {
		if err := node.Close(); err != nil {
			t.Errorf("Close = %v", err)
		}
	}
	_, broadcastErr := node.Broadcast(broadcast.Message{Body: []byte("late")})
	_, receiveErr := node.Receive(ctx)
	for call, err := range map[string]error{
		"a waiting Receive": <-waiting,
		"Receive":           receiveErr,
		"Broadcast":         broadcastErr,
		"Abort":             node.Abort(broadcast.ID{}),
	} {
		if !errors.Is(err, broadcast.ErrClosed) {
			t.Errorf("%s after Close = %v, want ErrClosed", call, err)
		}
	}
}
