package icp2p_test

import (
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/goleak"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
	"github.com/slotcast/slotcast/internal/virtual"
)

func TestMain(m *testing.M) {
	if path := os.Getenv(writerEnv); path != "" {
		writeUntilKilled(path)
	}
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	goleak.VerifyTestMain(m)
}

var raceLong = flag.Bool("long", false, "run the long tests under the race detector too")

// long marks a test that moves many packets, on paths that shorter tests take as well.
// The race detector would make it seven times as slow.
func long(t *testing.T) {
	if raceDetector && !*raceLong {
		t.Skip("needs -long, or no -race")
	}
}

// A group is real nodes on a simulated network.
type group struct {
	*network
	t       *testing.T
	members []icp2p.Member
	nodes   []*node
	// configure changes the Config of member i, if it is set.
	configure func(i int, config *icp2p.Config)
}

// A node is a started member, and its first client.
type node struct {
	*icp2p.Client
	*icp2p.Node
	t       testing.TB
	conn    net.PacketConn
	metrics *prometheus.Registry
}

// keyOf returns the private key of member i.
func keyOf(i int) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(binary.BigEndian.AppendUint64(make([]byte, 24), uint64(i)))
}

func memberOf(i int) icp2p.Member {
	return icp2p.Member{Key: icp2p.KeyOf(keyOf(i)), Addr: addressOf(i).String()}
}

// simulate runs a test in virtual time, on a group with no node started.
func simulate(t *testing.T, size int, test func(t *testing.T, g *group)) {
	virtual.Test(t, func(t *testing.T) {
		g := &group{network: newNetwork(), t: t, nodes: make([]*node, size)}
		for i := range size {
			g.members = append(g.members, memberOf(i))
		}
		t.Cleanup(func() { time.Sleep(time.Minute) }) // packets in flight land
		test(t, g)
	})
}

// withEachPool runs a test twice, and gives it a client for member 0 whose pool
// is first in memory and then on disk.
func withEachPool(t *testing.T, size int, test func(t *testing.T, g *group, client icp2p.ClientConfig)) {
	for name, path := range map[string]string{"memory": "", "disk": filepath.Join(t.TempDir(), "pool")} {
		t.Run(name, func(t *testing.T) {
			simulate(t, size, func(t *testing.T, g *group) { test(t, g, icp2p.ClientConfig{PoolPath: path}) })
		})
	}
}

// start starts member i. It has one default client unless clients are given.
func (g *group) start(i int, clients ...icp2p.ClientConfig) *node {
	g.t.Helper()
	if len(clients) == 0 {
		clients = []icp2p.ClientConfig{{}}
	}
	clients = slices.Clone(clients)
	if clients[0].Name == "" {
		clients[0].Name = "test"
	}
	n := &node{t: g.t, conn: g.listen(i), metrics: prometheus.NewPedanticRegistry()}
	config := icp2p.Config{Key: keyOf(i), Members: g.members, Conn: n.conn, Clients: clients, Metrics: n.metrics}
	if g.configure != nil {
		g.configure(i, &config)
	}
	var err error
	n.Node, err = icp2p.Start(config)
	check(g.t, err)
	n.Client = n.Node.Client(clients[0].Name)
	g.t.Cleanup(n.stop)
	g.nodes[i] = n
	return n
}

// startAll starts the members not yet started, and waits until all connect.
func (g *group) startAll(clients ...icp2p.ClientConfig) []*node {
	g.t.Helper()
	for i, n := range g.nodes {
		if n == nil {
			g.start(i, clients...)
		}
	}
	for _, n := range g.nodes {
		check(g.t, n.WaitForPeers(within(g.t, time.Second)))
	}
	return g.nodes
}

func (n *node) stop() {
	check(n.t, n.Node.Close())
	_ = n.conn.Close()
}

// crash stops a node without a word to its peers.
func (n *node) crash() {
	_ = n.conn.Close()
	_ = n.Node.Close() // may complain of the socket
}

// attack makes member i hostile to some others, until the test ends.
func (g *group) attack(i int, config hostile.Config, victims ...int) {
	ctx, cancel := context.WithCancel(context.Background())
	config.Key, config.Conn, config.Client = keyOf(i), g.listen(i), "test"
	for _, victim := range victims {
		config.Victims = append(config.Victims, memberOf(victim))
	}
	done := make(chan error)
	go func() { done <- hostile.Run(ctx, config) }()
	g.t.Cleanup(func() {
		cancel()
		check(g.t, <-done)
		_ = config.Conn.Close()
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func within(t testing.TB, limit time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	t.Cleanup(cancel)
	return ctx
}

// message returns a message that its label tells from others.
func message(label string, size int) icp2p.Message {
	body := make([]byte, size)
	copy(body, label)
	return icp2p.Message{Label: []byte(label), Body: body}
}

func pushed(label string, size int) icp2p.Message {
	m := message(label, size)
	m.Push = true
	return m
}

func (n *node) send(m icp2p.Message) icp2p.ID {
	n.t.Helper()
	id, err := n.Broadcast(m)
	check(n.t, err)
	return id
}

// sendMany broadcasts count messages and returns their labels.
func (n *node) sendMany(prefix string, count, size int, push bool) (labels []string) {
	n.t.Helper()
	for i := range count {
		m := message(fmt.Sprint(prefix, i), size)
		m.Push = push
		n.send(m)
		labels = append(labels, string(m.Label))
	}
	return labels
}

// expect receives exactly these messages, in any order, within a time limit.
func (n *node) expect(limit time.Duration, labels ...string) {
	n.t.Helper()
	ctx, owed := within(n.t, limit), map[string]bool{}
	for _, label := range labels {
		owed[label] = true
	}
	for len(owed) > 0 {
		d, err := n.Receive(ctx)
		if err != nil {
			n.t.Fatalf("%d of %d messages did not arrive in %v: %v", len(owed), len(labels), limit, err)
		}
		if !owed[string(d.Label)] || icp2p.IDOf(icp2p.Message{Label: d.Label, Body: d.Body}) != d.ID {
			n.t.Fatalf("%q is unexpected, repeated or corrupt", d.Label)
		}
		delete(owed, string(d.Label))
	}
}

// expectNothing checks that nothing arrives for a long while.
func (n *node) expectNothing() {
	n.t.Helper()
	if d, err := n.Receive(within(n.t, 10*time.Second)); err == nil {
		n.t.Fatalf("%q arrived", d.Label)
	}
}

// holds checks the unvalidated pool, once a second has passed.
func (n *node) holds(want ...string) {
	n.t.Helper()
	time.Sleep(time.Second)
	var got []string
	for d := range n.Unvalidated() {
		got = append(got, string(d.Label))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		n.t.Fatalf("the unvalidated pool has %q, want %q", got, want)
	}
}

// offers checks the labels in the validated pool, in any order.
func (n *node) offers(want ...string) {
	n.t.Helper()
	var got []string
	for _, m := range n.Validated() {
		got = append(got, string(m.Label))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		n.t.Fatalf("the validated pool has %q, want %q", got, want)
	}
}

// metric sums the series of a metric that have all the given label values.
func (n *node) metric(name string, labelValues ...string) (sum float64) {
	n.t.Helper()
	families, err := n.metrics.Gather()
	check(n.t, err)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			matches := 0
			for _, label := range m.GetLabel() {
				if slices.Contains(labelValues, label.GetValue()) {
					matches++
				}
			}
			if family.GetName() == "icp2p_"+name && matches == len(labelValues) {
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return sum
}

func wantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("the error is %v, want one with %q", err, part)
	}
}
