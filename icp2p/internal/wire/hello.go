package wire

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// A Version is a version of the protocol. This package speaks them all.
type Version uint64

// The versions of the protocol.
const (
	// V1 sends bodies whole.
	V1 Version = iota + 1
	// V2 sends them in pieces, and resumes bodies and resyncs.
	V2
	// V3 has an offer to relay stripes, which this package declines.
	V3
	// V4 has requests, and delivers a message again if its version rises.
	V4
	// V5 relays coded shards in place of stripes, and has probes, receipts and ordered clients.
	V5

	newest = V5
)

// Limits of the format itself. A configuration stays within them.
const (
	MaxSlots        = 1 << 30
	MaxTableBytes   = 1 << 50
	MaxMessageBytes = 1 << 30
	MaxClients      = 32
	MaxNameBytes    = 64
	maxHelloBytes   = 8 << 10
)

// ErrVersion reports a peer that shares no protocol version with this node.
var ErrVersion = errors.New("incompatible protocol version")

// Limits bound one slot table.
type Limits struct {
	Slots        int   // messages
	Bytes        int64 // their bodies together
	MessageBytes int   // one body
}

// Within reports whether every table that obeys l also obeys outer.
func (l Limits) Within(outer Limits) bool {
	return l.Slots <= outer.Slots && l.Bytes <= outer.Bytes && l.MessageBytes <= outer.MessageBytes
}

func (l Limits) String() string {
	return fmt.Sprintf("%d slots, %d bytes in all and %d a message", l.Slots, l.Bytes, l.MessageBytes)
}

// A Client is one client of a node, as its hello describes it.
type Client struct {
	Name    string
	Ordered bool
	Send    Limits     // of its own table
	Accept  Limits     // of each peer's
	Calls   CallLimits // zero if it takes no part in requests, as before V4
	// Followers bounds each follower's table, and is zero if they may not send. Only a
	// hello to a follower has it, and that has FollowerCalls in the place of Calls.
	Followers     Limits
	FollowerCalls CallLimits
}

// A Hello is the whole content of each side's first stream.
type Hello struct {
	// Version is the newest that its sender speaks, and zero means the newest
	// there is. After ReadHello it is the one that the connection uses.
	Version Version
	// Incarnation is random, and changes when the node restarts.
	Incarnation uint64
	// Generation orders the connections that the peer with the lower key has
	// accepted within one incarnation. The other peer sends 0.
	Generation uint64
	Clients    []Client
	// Relays says that the node takes part in relaying. It is false before V5.
	Relays bool
	// Feeds says that the node has the peer as a follower. It is false before V5.
	Feeds bool
}

// Append encodes the hello onto dst.
func (h Hello) Append(dst []byte) []byte {
	for _, v := range []uint64{uint64(V1), uint64(cmp.Or(h.Version, newest)), h.Incarnation, h.Generation, uint64(len(h.Clients))} {
		dst = binary.AppendUvarint(dst, v)
	}
	for _, client := range h.Clients {
		name := client.Name
		if client.Ordered {
			name += OrderedMark
		}
		dst = appendSized(dst, []byte(name))
		dst = client.Accept.append(client.Send.append(dst))
	}
	if cmp.Or(h.Version, newest) < V3 {
		return dst
	}
	dst = append(dst, 0, 0) // No stripes, and so no uplink for them.
	for i := 0; i < len(h.Clients) && cmp.Or(h.Version, newest) >= V4; i++ {
		dst = h.Clients[i].Calls.append(dst)
	}
	if cmp.Or(h.Version, newest) < V5 {
		return dst
	}
	dst = appendFlag(appendFlag(dst, h.Relays), h.Feeds)
	for i := 0; i < len(h.Clients) && h.Feeds; i++ {
		dst = h.Clients[i].Followers.append(dst)
	}
	return dst
}

func (l Limits) append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(l.Slots))
	dst = binary.AppendUvarint(dst, uint64(l.Bytes))
	return binary.AppendUvarint(dst, uint64(l.MessageBytes))
}

// ReadHello reads r to its end. It ignores bytes after the last field, which
// leaves later versions room for more.
func ReadHello(r io.Reader) (Hello, error) {
	buf, err := io.ReadAll(io.LimitReader(r, maxHelloBytes+1))
	if err != nil {
		return Hello{}, err
	}
	if len(buf) > maxHelloBytes {
		return Hello{}, Violate(Oversized, fmt.Sprintf("the hello is longer than %d bytes", maxHelloBytes))
	}
	c := cursor{rest: buf}
	from := Version(c.number("the oldest version", math.MaxUint64, Malformed))
	to := Version(c.number("the newest version", math.MaxUint64, Malformed))
	if c.err == nil && max(from, V1) > min(to, newest) {
		return Hello{}, fmt.Errorf("%w: one side speaks %d to %d, the other %d to %d", ErrVersion, from, to, V1, newest)
	}
	h := Hello{
		Version:     min(to, newest),
		Incarnation: c.number("the incarnation", math.MaxUint64, Malformed),
		Generation:  c.number("the generation", math.MaxUint64, Malformed),
	}
	for range c.number("the number of clients", MaxClients, Oversized) {
		name, ordered := strings.CutSuffix(string(c.bytes(int(c.number("a name's length", MaxNameBytes, Oversized)))), OrderedMark)
		h.Clients = append(h.Clients, Client{Name: name, Ordered: ordered, Send: c.limits(), Accept: c.limits()})
	}
	if h.Version >= V3 {
		c.flag("the offer of stripes")
		c.number("the uplink", math.MaxInt64, Malformed)
	}
	for i := 0; i < len(h.Clients) && h.Version >= V4; i++ {
		h.Clients[i].Calls = c.callLimits()
	}
	h.Relays = h.Version >= V5 && c.flag("the offer to relay")
	h.Feeds = h.Version >= V5 && c.flag("the role of feeder")
	for i := 0; i < len(h.Clients) && h.Feeds; i++ {
		h.Clients[i].Followers = c.limits()
	}
	return h, c.complete("the hello")
}

func (c *cursor) limits() Limits {
	return Limits{
		Slots:        int(c.number("a slot limit", MaxSlots, Oversized)),
		Bytes:        int64(c.number("a byte budget", MaxTableBytes, Oversized)),
		MessageBytes: int(c.number("a size limit", MaxMessageBytes, Oversized)),
	}
}
