package icp2ptest

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/internal/virtual"
	"github.com/slotcast/slotcast/tc"
)

// maxMembers keeps the tables of links, which grow with its square, small.
const maxMembers = 1000

// A Group is a set of members and the network between them. Its methods are
// safe for concurrent use. They report misuse through the test's Fatal.
type Group struct {
	t     testing.TB
	hosts []*host

	mu sync.Mutex // guards the hosts' links, listings and processes
}

// A process is one life of a member, from its start to its crash.
type process struct {
	socket *socket
	stop   func()
	// started is closed once stop is set.
	started chan struct{}
	ending  atomic.Bool
}

// New returns a group whose members are all down.
func New(t testing.TB, members int) *Group {
	t.Helper()
	if members < 1 || members > maxMembers {
		t.Fatalf("icp2ptest: a group has 1 to %d members, not %d", maxMembers, members)
	}
	// The first call arranges to remove all of a test's folders. Made here, it
	// has them removed after the nodes have closed the pools in them.
	t.TempDir()
	t.Cleanup(virtual.GuardTimers())
	network, err := tc.NewLoopback()
	if err != nil {
		t.Fatalf("icp2ptest: %v", err)
	}
	g := &Group{t: t}
	t.Cleanup(func() { g.close(network) })
	for i := range members {
		seed := sha256.Sum256(fmt.Appendf(nil, "icp2ptest member %d", i))
		// Each has its own IP address, because nodes ration handshakes by it.
		addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(i / 250), byte(i%250 + 1)}), 4000)
		h, err := newHost(network, addr, ed25519.NewKeyFromSeed(seed[:]), members)
		if err != nil {
			t.Fatalf("icp2ptest: %v", err)
		}
		g.hosts = append(g.hosts, h)
	}
	g.SetLinks(Link{Delay: defaultDelay})
	return g
}

// Key returns a member's key, as in Delivery.From.
func (g *Group) Key(member int) icp2p.Key {
	g.t.Helper()
	g.check(member)
	return icp2p.KeyOf(g.hosts[member].key)
}

// Start starts a node as a member that is down. It sets config's Key and Conn,
// and Members to [Group.ListOf] the member unless that is set.
func (g *Group) Start(member int, config icp2p.Config) *icp2p.Node {
	g.t.Helper()
	p, own := g.begin(member)
	defer close(p.started)
	config.Key, config.Conn = own.Key, own.Conn
	if config.Members == nil {
		config.Members = own.Members
	}
	node, err := icp2p.Start(config)
	if err != nil {
		g.t.Fatalf("icp2ptest: starting member %d: %v", member, err)
	}
	p.stop = func() { g.report(member, node.Close()) }
	return node
}

// Run calls program in a new goroutine, as a member that is down. Its config
// has Key, Members and Conn set.
//
// ctx ends when the member crashes or the test ends. program must then close
// what it has started, and return. An error fails the test, unless it only
// reports that end. The member counts as running until Crash, even if program
// returns before.
func (g *Group) Run(member int, program func(ctx context.Context, config icp2p.Config) error) {
	g.t.Helper()
	p, config := g.begin(member)
	defer close(p.started)
	// The test's own context would end before the sockets fall silent.
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := program(ctx, config); ctx.Err() == nil || !reportsEnd(err) {
			g.report(member, err)
		}
	})
	p.stop = func() {
		cancel()
		running.Wait()
	}
}

func reportsEnd(err error) bool {
	return errors.Is(err, context.Canceled) || errors.Is(err, icp2p.ErrClosed)
}

func (g *Group) report(member int, err error) {
	if err != nil {
		g.t.Errorf("icp2ptest: member %d: %v", member, err)
	}
}

// begin marks a member as running. The caller closes the process's started.
func (g *Group) begin(member int) (*process, icp2p.Config) {
	g.t.Helper()
	g.check(member)
	g.mu.Lock()
	defer g.mu.Unlock()
	h := g.hosts[member]
	if h.process != nil {
		g.t.Fatalf("icp2ptest: member %d is running already; Crash it first", member)
	}
	h.process = &process{socket: h.open(), stop: func() {}, started: make(chan struct{})}
	return h.process, icp2p.Config{Key: slices.Clone(h.key), Members: g.listOf(member), Conn: h.process.socket}
}

// Crash takes a running member down, and returns when its node is closed or its
// program has returned. Its peers are not told. Packets that it has sent still
// arrive, and those that arrive for it while it is down are lost.
//
// The member's files are closed in good order, so this is no test of a torn write.
func (g *Group) Crash(member int) {
	g.t.Helper()
	g.check(member)
	if !g.end(g.hosts[member]) {
		g.t.Fatalf("icp2ptest: member %d is not running, so it cannot crash", member)
	}
}

// end stops a host's process, and says whether there was one.
func (g *Group) end(h *host) bool {
	g.mu.Lock()
	p := h.process
	g.mu.Unlock()
	if p == nil || p.ending.Swap(true) {
		return false
	}
	<-p.started
	p.socket.mute()
	p.stop() // without the lock, since a program may be calling the group
	_ = p.socket.Close()
	g.mu.Lock()
	defer g.mu.Unlock()
	h.process = nil
	h.discard()
	return true
}

func (g *Group) close(network *tc.Loopback) {
	for _, h := range g.hosts {
		g.end(h)
	}
	for i, h := range g.hosts {
		g.report(i, h.close())
	}
	if err := network.Close(); err != nil {
		g.t.Errorf("icp2ptest: %v", err)
	}
}

func (g *Group) check(members ...int) {
	g.t.Helper()
	for _, member := range members {
		if member < 0 || member >= len(g.hosts) {
			g.t.Fatalf("icp2ptest: there is no member %d; the group has 0 to %d", member, len(g.hosts)-1)
		}
	}
}
