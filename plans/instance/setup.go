package instance

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/arp"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/internal/node"
)

// The warm-up, from the moment that the last node is connected to the start of
// production, is the same for every backend. It leaves all instances time to
// hear of the start.
const (
	warmUp        = 400 * time.Millisecond
	warmUpPerNode = 10 * time.Millisecond
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// prepare makes the link, the folder and the sockets.
func (r *run) prepare(ctx context.Context) error {
	if r.Name != "" {
		r.tell(ctx, Status{Node: r.index, Name: r.Name}.event())
	}
	ip := r.ownIP()
	linkErr := r.openLink(ctx, ip)
	described := r.Describe(r.Env.Run)
	if r.link != nil {
		described.Shaper = r.link.Name()
	} else if linkErr == nil {
		described.Shaper = ShaperSocket
	}
	err := journal.WriteInstance(r.dir, journal.Instance{Run: described, Node: r.index, Host: r.Host}, r.Scenario.TOML())
	if err == nil {
		r.log, err = journal.CreateInstanceLog(r.dir)
	}
	if err = errors.Join(linkErr, err); err != nil {
		return err
	}
	r.stalls.writeTo(r.log)
	if described.Traits.Promises.Durable && r.Scenario.Persistent() {
		if r.scratch, err = makeScratch(r.Env.TempPath); err != nil {
			return fmt.Errorf("make a folder for the pool: %w", err)
		}
	}
	if r.probe, err = r.place.bind(ip, r.index); err != nil {
		return err
	}
	return r.openMetrics(ctx, ip)
}

func makeScratch(parent string) (string, error) {
	if parent != "" {
		if err := os.MkdirAll(parent, 0o755); err != nil {
			return "", err
		}
	}
	return os.MkdirTemp(parent, "pool-")
}

func (r *run) ownIP() netip.Addr {
	if r.IP.IsValid() {
		return r.IP
	}
	addrs, _ := net.InterfaceAddrs() // Without them, the sync service shows the way.
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil && r.Env.Subnet.Contains(prefix.Addr()) {
			return prefix.Addr()
		}
	}
	if local, ok := r.sync.LocalAddr().(*net.TCPAddr); ok {
		return local.AddrPort().Addr().Unmap()
	}
	return loopback
}

func (r *run) openMetrics(ctx context.Context, own netip.Addr) (err error) {
	if r.Metrics == "" {
		return nil
	}
	if r.MetricsSocket == nil {
		if r.MetricsSocket, err = ListenForMetrics(r.Metrics); err != nil {
			return err
		}
	} else {
		// The socket belongs to the runner's network, where own may mean nothing.
		own = loopback
	}
	listener, err := net.FileListener(r.MetricsSocket)
	if err != nil {
		return fmt.Errorf("the socket for metrics: %w", err)
	}
	defer listener.Close()
	addr, err := netip.ParseAddrPort(listener.Addr().String())
	if err != nil {
		return fmt.Errorf("the socket for metrics: %w", err)
	}
	if addr.Addr().IsUnspecified() {
		addr = netip.AddrPortFrom(own, addr.Port())
	}
	r.tell(ctx, Status{Node: r.index, Metrics: addr}.event())
	return nil
}

// ListenForMetrics returns a socket for Config.MetricsSocket, on a free port of
// the given IP address.
func ListenForMetrics(ip string) (*os.File, error) {
	addr, err := netip.ParseAddr(ip)
	if err != nil {
		return nil, fmt.Errorf("metrics are served on an IP address such as 127.0.0.1, without a port, and not on %q", ip)
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
	if err != nil {
		return nil, fmt.Errorf("serve metrics: %w", err)
	}
	defer listener.Close()
	return process.Detach(listener)
}

// meet learns the others' keys and addresses, and how their clocks relate.
func (r *run) meet(ctx context.Context) (err error) {
	if _, r.key, err = ed25519.GenerateKey(nil); err != nil {
		return err
	}
	own := arrival{Peer: node.Peer{Key: broadcast.KeyOf(r.key)}, Cores: r.place.cores(), Build: journal.ThisBuild(), Table: arp.Table()}
	if own.Addr, err = netip.ParseAddrPort(r.probe.LocalAddr().String()); err != nil {
		return err
	}
	arriving, cancel := process.WithTimeout(ctx, r.Arrival)
	defer cancel()
	arrivals, err := syncsvc.Exchange(arriving, r.sync, "arrived", r.index, own)
	if err != nil {
		return fmt.Errorf("after %s: %w", r.Arrival, err)
	}
	if err := cmp.Or(checkBuilds(arrivals), r.checkARP(arrivals)); err != nil {
		return err
	}
	r.cores = own.Cores
	for _, a := range arrivals {
		r.group, r.cores = append(r.group, a.Peer), max(1, min(r.cores, a.Cores))
	}
	comparing, cancel := process.WithTimeout(ctx, r.Patience)
	defer cancel()
	if r.offset, err = syncsvc.EstimateOffset(comparing, r.sync, r.index); err != nil {
		return fmt.Errorf("compare clocks: %w", err)
	}
	return r.log.Write(journal.Event{Clock: &journal.Clock{Offset: -r.offset.Ahead, Error: r.offset.Error}})
}

// await waits until every instance has reached the step.
func (r *run) await(ctx context.Context, step string) error {
	ctx, cancel := process.WithTimeout(ctx, r.Patience)
	defer cancel()
	return syncsvc.Meet(ctx, r.sync, step, r.index)
}

// Stagger returns how long a node waits before its first start, on a host with
// so many cores. If a large group started at once on a backend that dials
// everybody, as libp2p does, its handshakes would slow each other until they timed
// out. So each node leaves time for the handshakes among those before it.
func Stagger(index, cores int) time.Duration { return staggerAmong(index, index, cores) }

// staggerAmong is Stagger where the nodes after the members are followers, with one
// handshake each.
func staggerAmong(index, members, cores int) time.Duration {
	const (
		timePerPair = 25 * time.Millisecond
		// pairsAtOnce lets a group of 13 start together.
		pairsAtOnce = 78
	)
	members = min(members, index)
	pairs := members*(members-1)/2 + index - members
	return timePerPair * time.Duration(max(0, pairs-pairsAtOnce)) / time.Duration(cores)
}

// launch starts the node, and agrees with the others when production starts.
func (r *run) launch(ctx context.Context) error {
	r.enter(ctx, Connecting)
	stagger := staggerAmong(r.index, r.Scenario.Nodes, r.cores)
	if !node.SleepUntil(ctx, time.Now().Add(stagger)) {
		return ctx.Err()
	}
	if err := r.startNode(0, nil); err != nil {
		return err
	}
	connecting, cancel := process.WithTimeout(ctx, staggerAmong(len(r.group), r.Scenario.Nodes, r.cores)-stagger+r.Patience)
	defer cancel()
	select {
	case _, alive := <-r.child.Reports: // Ready is the only one so far.
		if !alive {
			return r.child.Err()
		}
	case <-connecting.Done():
		return cmp.Or(ctx.Err(), fmt.Errorf("%s had not connected to all its peers after %s", r.Backend, r.Patience))
	}
	// Longer than the wait above, whose error says more.
	agreeing, cancel := process.WithTimeout(ctx, 2*r.Patience)
	defer cancel()
	times, err := syncsvc.Exchange(agreeing, r.sync, "connected", r.index, time.Now().Add(-r.offset.Ahead).UnixNano())
	if err != nil {
		return err
	}
	start := time.Unix(0, slices.Max(times)).Add(r.offset.Ahead + warmUp + warmUpPerNode*time.Duration(len(times)))
	now := time.Now()
	r.start = now.Add(start.Sub(now)) // with a monotonic reading
	r.child.Begin(r.start)
	return r.log.Write(journal.Event{Time: r.start, Start: true})
}

// startNode starts the incarnation that is due at the given time.
func (r *run) startNode(at time.Duration, cut []int) (err error) {
	config := node.Config{
		Scenario: r.Scenario.TOML(), Backend: r.Backend, Seed: r.Seed,
		Group: r.group, Node: r.index, Key: r.key,
		Dir: r.dir, Incarnation: r.incarnations, From: at,
		Shape: r.link == nil, Cut: cut, Profile: r.Profile,
	}
	for _, state := range r.Scenario.Timeline(r.Seed, r.index) {
		if state.Down && state.At >= at {
			config.Until = max(state.At, 1) // Zero would mean no end.
			break
		}
	}
	if r.scratch != "" {
		config.PoolPath = filepath.Join(r.scratch, "validated.pool")
	}
	r.incarnations++
	r.child, err = r.place.start(config, r.MetricsSocket, r.stalls.add)
	return err
}
