package icp2p

import (
	"cmp"
	"crypto"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Config describes a node.
type Config struct {
	// Key is the node's identity. See GenerateKey and LoadKey.
	Key ed25519.PrivateKey
	// Signer takes the place of Key where that cannot be read, as in an HSM. Its
	// key must be Ed25519, and it signs once for each handshake. It must be safe for
	// concurrent use, and a call may outlast Close. Setting both is an error.
	//
	// Start has it sign twice, and fails if it cannot. Later the node waits 10 s for a
	// signature, logs "cannot sign", and tries again with the next handshake. Strangers
	// and followers share four calls at a time, members' addresses have another four,
	// and so have the node's dials to members.
	//
	// The node resets its old connections with a secret that it derives from the
	// signature of "icp2p stateless reset", so let nobody else have that text signed.
	// If signatures vary, peers notice a restart only by its dials or its silence.
	Signer crypto.Signer
	// Members is the group, which may include this node, and this node's
	// followers. A follower itself lists the nodes that feed it, as members.
	Members []Member
	// LeaverGrace is how long a member that SetMembers removes stays a follower,
	// so that it can hear why. With zero it is cut off at once.
	LeaverGrace time.Duration
	// Clients are the protocols that share the node's connections: 1 to 32.
	Clients []ClientConfig

	// Listen is the UDP address to listen on. If it is empty, the node's own
	// address in Members decides, once, at Start:
	//
	//   - An IP address is taken as it is. Start fails if the host does not have it.
	//   - localhost, a name below it or a variant such as ip6-localhost gets the
	//     name's loopback addresses.
	//   - Another name gets up to four of its own addresses if the whole group is on
	//     loopback, a peer has the same port on this host, or the port is taken at
	//     some other address.
	//   - Any other name gets all addresses, IPv4 and IPv6. So does one that name
	//     servers have not resolved within a second.
	//   - An empty address gets a free port.
	//
	// A node that is not in Members needs Listen or Conn, since a wrong key file is
	// a likely cause.
	Listen string
	// Conn is a socket to use instead of listening, and then the only one. It
	// stays the caller's to close, after the node. A read or write that fails
	// counts as a lost packet. If they all do, the log and Peers say so.
	Conn net.PacketConn

	// UplinkBytesPerSecond is what the node may send to all its peers together,
	// with packet headers: 6,250,000 for 50 Mbit/s. Large bodies are paced to
	// it, so that small messages find no queue. It is an upper bound: the node
	// measures its link, and follows it below that. With zero it only measures.
	// docs/operating.md#the-uplink says where that is not enough.
	UplinkBytesPerSecond int64
	// NoProbe keeps the node from sending filler on new connections, at most
	// 4 MiB at once and as much again each minute. The filler measures the uplink
	// and opens QUIC's congestion windows, so without it the first large bodies
	// are slower. A node with NoRelays sends none. See docs/design.md#pacing.
	NoProbe bool
	// NoRelays keeps the node out of relaying, as in the paper. It sends every
	// peer a copy of each body, is sent whole copies, and passes nothing on.
	// Otherwise a large body goes in coded shards through the other members where
	// that is faster; docs/design.md#relays says how.
	NoRelays bool

	// Logger gets warnings about peers and errors in the group's
	// configuration. If it is nil, nothing is logged. One goroutine calls its
	// handler, a moment after the event. If that falls behind, lines are lost
	// and counted, and the node goes on.
	Logger *slog.Logger
	// Metrics is where the node registers its metrics until it is closed. It
	// may be nil.
	Metrics prometheus.Registerer
}

// ClientConfig describes one client. It exchanges messages with the clients of
// the same name on the other nodes.
type ClientConfig struct {
	// Name is 1 to 64 bytes of UTF-8.
	Name string
	// Limits bound this client's validated pool.
	Limits Limits
	// Accept bounds what this client keeps track of for each peer, and must
	// be at least that peer's Limits. A zero field means the same as in
	// Limits. To raise a limit in a running group, first raise it here on
	// every node.
	Accept Limits
	// FollowerLimits let this node's followers send on this client, if their own
	// Limits are within these. Set all three fields, or none: followers then only
	// receive.
	FollowerLimits Limits

	// Priority says which client goes first on the uplink: the one with the higher
	// number. That holds for small messages too. A lower one keeps a small share.
	Priority int

	// Bouncer says whether the client wants a message, pushed or advertised.
	// Until it says yes, the message is neither downloaded nor delivered; see
	// Client.Reconsider for when it is asked again. An answer holds for one peer's
	// offer: a body is taken only from a peer whose offer has been accepted, and
	// after a no the bouncer is asked about the other peers' offers.
	//
	// It is called from one goroutine, concurrently with the client's other code,
	// and may call the client's methods. If it is nil, every message is wanted.
	Bouncer func(Advert) bool

	// PerSender makes its sender part of what a received message is. The same
	// label and body are then delivered once for each member that broadcasts them,
	// even if this client holds them too, and no member can get another's message
	// delivered as its own. So Delivery.From can count votes.
	//
	// Each copy is downloaded from its sender, and has an ID of its own, which is
	// not IDOf's. It stays in the unvalidated pool when the client adds the same
	// message. PerSender concerns only this node, and members may differ in it.
	PerSender bool

	// Ordered has each sender's messages delivered in the order in which it added them,
	// less those that it has aborted or addressed to others. That holds across connections,
	// and across the sender's restart with a PoolPath. Each addition is a new message, with
	// an ID of its own, even if it equals an earlier one. It implies PerSender.
	//
	// A message that the Bouncer refuses holds up its sender's later ones, until it is
	// wanted, aborted or discarded. Of each sender, only an eighth of Accept.Bytes and two
	// messages more are fetched ahead of what the client has taken.
	//
	// All nodes must set it, or else see ErrUnordered. A label then has at most 48 bytes,
	// and Name at most 63.
	Ordered bool

	// Requests lets the client ask one member and answer others. If it is nil,
	// the client does neither.
	Requests *Requests

	// PoolPath is the file that keeps the validated pool across restarts. It
	// is created if it does not exist. If PoolPath is empty, the pool is kept
	// in memory only.
	PoolPath string
}

// Limits bound a slot table. Tables grow on use, so a high limit costs nothing
// until it is needed.
type Limits struct {
	// Slots is the number of messages, the paper's C. Zero means 8,192.
	Slots int
	// Bytes is the size of their bodies together, with 32 for each key in a To.
	// Zero means 64 MiB, or MessageBytes if that is more.
	Bytes int64
	// MessageBytes is the size of one body, at most 1 GiB. Zero means 16 MiB,
	// or Bytes if that is less.
	MessageBytes int
}

const (
	defaultSlots        = 8192
	defaultBytes        = 64 << 20
	defaultMessageBytes = 16 << 20
)

// resolve fills in the defaults, and checks the result.
func (c ClientConfig) resolve() (wire.Client, error) {
	if c.Name == "" || len(c.Name) > wire.MaxNameBytes || !utf8.ValidString(c.Name) {
		return wire.Client{}, fmt.Errorf("its name must be 1 to %d bytes of UTF-8", wire.MaxNameBytes)
	}
	if limit := wire.MaxNameBytes - len(wire.OrderedMark); c.Ordered && len(c.Name) > limit {
		return wire.Client{}, fmt.Errorf("the name of an ordered client has at most %d bytes", limit)
	}
	send := wire.Limits{
		Slots: cmp.Or(c.Limits.Slots, defaultSlots),
		Bytes: cmp.Or(c.Limits.Bytes, max(defaultBytes, int64(c.Limits.MessageBytes))),
	}
	send.MessageBytes = cmp.Or(c.Limits.MessageBytes, int(min(defaultMessageBytes, send.Bytes)))
	accept := wire.Limits{
		Slots:        cmp.Or(c.Accept.Slots, send.Slots),
		Bytes:        cmp.Or(c.Accept.Bytes, send.Bytes),
		MessageBytes: cmp.Or(c.Accept.MessageBytes, send.MessageBytes),
	}
	calls, err := c.Requests.resolve()
	client := wire.Client{
		Name: c.Name, Ordered: c.Ordered, Send: send, Accept: accept, Calls: calls,
		Followers: wire.Limits(c.FollowerLimits), FollowerCalls: c.Requests.forFollowers(calls),
	}
	return client, cmp.Or(checkLimits("Limits", send), checkLimits("Accept", accept), checkFollowerLimits(client.Followers), err)
}

// checkFollowerLimits knows no defaults, since a member's would be far too high.
func checkFollowerLimits(l wire.Limits) error {
	if l != (wire.Limits{}) && (l.Slots == 0 || l.Bytes == 0 || l.MessageBytes == 0) {
		return errors.New("FollowerLimits needs Slots, Bytes and MessageBytes, or none of them")
	}
	return checkLimits("FollowerLimits", l)
}

func checkLimits(field string, l wire.Limits) error {
	err := cmp.Or(
		checkRange(field+".Slots", l.Slots, wire.MaxSlots),
		checkRange(field+".Bytes", l.Bytes, wire.MaxTableBytes),
		checkRange(field+".MessageBytes", l.MessageBytes, wire.MaxMessageBytes),
	)
	if err == nil && int64(l.MessageBytes) > l.Bytes {
		return fmt.Errorf("%[1]s.MessageBytes is %d, more than the %d of %[1]s.Bytes", field, l.MessageBytes, l.Bytes)
	}
	return err
}

// checkRange lets zero pass, which stands for a default.
func checkRange[T int | int64](field string, value, limit T) error {
	if value < 0 || value > limit {
		return fmt.Errorf("%s is %d, outside 1 to %d", field, value, limit)
	}
	return nil
}

func resolveClients(configs []ClientConfig) ([]wire.Client, error) {
	if len(configs) == 0 || len(configs) > wire.MaxClients {
		return nil, fmt.Errorf("a node has 1 to %d clients, not %d", wire.MaxClients, len(configs))
	}
	clients := make([]wire.Client, len(configs))
	for i, c := range configs {
		var err error
		if clients[i], err = c.resolve(); err != nil {
			return nil, fmt.Errorf("client %q: %w", c.Name, err)
		}
		if slices.ContainsFunc(configs[:i], func(other ClientConfig) bool { return other.Name == c.Name }) {
			return nil, fmt.Errorf("two clients are named %q", c.Name)
		}
	}
	return clients, nil
}
