package icp2p

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p/internal/logqueue"
	"github.com/slotcast/slotcast/icp2p/internal/socket"
	"github.com/slotcast/slotcast/icp2p/internal/streams"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// A Node is one member's end of a group: a socket, a connection to each peer,
// and the clients that share them. Its methods are safe for concurrent use.
type Node struct {
	key        Key
	log        *slog.Logger // never waits
	logQueue   *logqueue.Queue
	clients    []*Client
	ranks      []uplink.Rank    // of the clients
	conns      []net.PacketConn // that it listens on
	sockets    *socket.Set
	relays     bool
	probes     bool
	transport  *transport.Transport
	uplink     *uplink.Uplink
	intake     *streams.Intake
	registry   prometheus.Registerer // nil unless the metrics are registered
	rejections rejections

	ctx    context.Context
	cancel context.CancelFunc

	membership sync.Mutex // held while the group changes, and to close
	leavers    leavers

	mu        sync.Mutex
	peers     []Member      // changed under membership too
	malformed map[Key]error // the addresses of peers
	links     map[Key]*streams.Link
	changed   chan struct{} // closed and replaced when peers or links change
}

// Start opens the clients' pools, listens, and begins to dial the other
// members. It does not wait for them: what is broadcast before a peer is
// connected reaches it afterwards.
func Start(config Config) (*Node, error) {
	n := &Node{logQueue: logqueue.Start(config.Logger), relays: !config.NoRelays, links: map[Key]*streams.Link{}, changed: make(chan struct{})}
	n.probes = n.relays && !config.NoProbe
	n.log = n.logQueue.Logger()
	n.sockets = socket.NewSet(n.log, n.notify)
	n.ctx, n.cancel = context.WithCancel(context.Background())
	if err := n.start(config); err != nil {
		return nil, fmt.Errorf("icp2p: %w", errors.Join(err, n.Close()))
	}
	return n, nil
}

func (n *Node) start(config Config) error {
	signer, key, err := config.identity()
	if err != nil {
		return err
	}
	if config.LeaverGrace < 0 {
		return fmt.Errorf("LeaverGrace is %v, and must not be negative", config.LeaverGrace)
	}
	if config.UplinkBytesPerSecond < 0 {
		return fmt.Errorf("UplinkBytesPerSecond is %d, and must not be negative", config.UplinkBytesPerSecond)
	}
	n.key, n.uplink = key, newUplink(config)
	n.intake, n.leavers.grace = streams.NewIntake(n.uplink), config.LeaverGrace
	clients, err := resolveClients(config.Clients)
	if err != nil {
		return err
	}
	peers, err := peersOf(n.key, config.Members)
	if err != nil {
		return err
	}
	n.conns, err = n.listen(config, peers)
	if err != nil {
		return err
	}
	n.ranks = ranksOf(config.Clients)
	for i, limits := range clients {
		c, err := newClient(n, i, limits, config.Clients[i])
		if err != nil {
			return fmt.Errorf("client %q: %w", limits.Name, err)
		}
		n.clients = append(n.clients, c)
	}
	n.transport, err = transport.New(transport.Config{
		Key:       signer,
		Conn:      n.conns[0],
		MoreConns: n.conns[1:],
		Outlets:   config.Conn == nil,
		Clients:   clients,
		Logger:    n.log,
		Serve:     n.serve,
		Rejected:  n.rejected,
		Recovered: n.notify,
		Relays:    n.relays,
		Uplink:    n.uplink,
	})
	if err != nil {
		return err
	}
	if err := n.register(config.Metrics); err != nil {
		return err
	}
	n.transport.SetListing(config.Members)
	n.setPeers(peers)
	return nil
}

// newUplink lets a node without relays send freely until it finds a limit. It plans
// nothing by its rate, and has no probe to find that in time.
func newUplink(config Config) *uplink.Uplink {
	if config.NoRelays && config.UplinkBytesPerSecond == 0 {
		return uplink.New(uplink.Unlimited)
	}
	return uplink.New(config.UplinkBytesPerSecond)
}

// Client returns the client of that name in Config.Clients, or nil.
func (n *Node) Client(name string) *Client {
	for _, c := range n.clients {
		if c.config.Name == name {
			return c
		}
	}
	return nil
}

// Addr returns the address that the node listens on, or the first of several.
func (n *Node) Addr() net.Addr { return n.conns[0].LocalAddr() }

// Close closes the clients and the connections. Unlike Shutdown, it does not wait
// for messages to arrive. It waits for Config.Logger to take the last lines, and for
// Config.Metrics to let go of the node, but for neither if it is stalled.
// Closing twice is harmless.
func (n *Node) Close() error {
	first, err := n.stop()
	if first {
		n.unregister()
	}
	n.logQueue.Close()
	return err
}

// stop is the part of Close that runs none of the user's code.
func (n *Node) stop() (first bool, err error) {
	n.membership.Lock()
	defer n.membership.Unlock()
	if n.ctx.Err() != nil {
		return false, nil
	}
	n.cancel()
	n.leavers.stop()
	var errs []error
	if n.transport != nil {
		errs = append(errs, n.transport.Close())
	}
	for _, c := range n.clients {
		errs = append(errs, c.Close())
	}
	return true, errors.Join(append(errs, n.sockets.Close())...)
}
