package engine

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var roomy = wire.Limits{Slots: 10_000, Bytes: 1 << 30, MessageBytes: 1 << 24}

func newEngine(change func(*Config, *Hooks)) *Engine {
	config := Config{Send: roomy, Accept: roomy, UplinkRate: func() float64 { return 100_000 }}
	hooks := Hooks{PoolChanged: func() {}, Expire: func() {}, Code: func(*relay.PendingPlan) {}}
	if change != nil {
		change(&config, &hooks)
	}
	return New(config, hooks)
}

func connect(e *Engine, peer byte) *Conn {
	return e.Connect(Link{
		Peer: broadcast.Key{peer}, Version: wire.V5, Relays: true,
		Updates: func() {}, Runs: func(slots.Lane) {}, Parcels: func() {},
		Path: func() relay.Path { return relay.Path{RTT: 10 * time.Millisecond, WindowBytes: 1 << 20, Answers: true} },
	})
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func message(t *testing.T, label string, size int, to ...broadcast.Key) *slots.Message {
	t.Helper()
	m, err := slots.NewMessage(broadcast.Message{Label: []byte(label), Body: make([]byte, size), To: to}, roomy)
	check(t, err)
	return &m
}

func advertOf(m *slots.Message, version uint64) wire.Frame {
	return wire.Frame{Kind: wire.Advert, Version: version, Size: len(m.Body), Label: m.Label, Digest: m.Digest}
}

func tell(t *testing.T, c *Conn, frames ...wire.Frame) {
	t.Helper()
	for _, f := range frames {
		check(t, c.Receive([]wire.Frame{f}, []broadcast.ID{f.ID()}))
	}
}

func drain(c *Conn) (frames []wire.Frame) {
	for f := (wire.Frame{}); c.NextUpdate(&f); {
		frames = append(frames, f)
		debt, _ := c.Debt()
		c.Pay(debt)
	}
	return frames
}

// narrate renders frames as "kind label".
func narrate(frames []wire.Frame) string {
	kinds := map[wire.Kind]string{wire.Advert: "advert", wire.Push: "push", wire.Delete: "delete", wire.Want: "want", wire.Need: "need", wire.Synced: "synced"}
	var words []string
	for _, f := range frames {
		if f.Kind == wire.Receipts {
			words = append(words, fmt.Sprint("receipts ", slices.Collect(f.Receipts())))
			continue
		}
		words = append(words, strings.TrimSpace(fmt.Sprintf("%s %s", kinds[f.Kind], f.Label)))
	}
	return strings.Join(words, ", ")
}
