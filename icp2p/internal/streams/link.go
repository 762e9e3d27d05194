// Package streams moves the engines' frames on and off the QUIC streams of one
// connection. It decides nothing.
//
// Every stream is read as it arrives, or else cancelled, and no reader ever waits
// for a client. So the flow-control window and the stream credit that the clients
// share always come back, and none can block another. Only a follower that sends
// too much is made to wait.
//
//	link.go     one connection
//	roles.go    which clients run on it, and in which directions
//	intake.go   how fast followers are read
//	shares.go   what each priority gets of it, and of the uplink
//	channel.go  one client on that connection
//	updates.go  its update streams
//	runs.go     the body streams that it writes
//	bodies.go   and those that it reads
//	credit.go   how their credit is returned
//	parcels.go  its parcel streams
//	calls.go    its call streams
//	probe.go    the filler on a new connection
package streams

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/locked"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Client is one of a node's clients, as its connections see it.
type Client struct {
	wire.Client
	Rank   uplink.Rank // among the clients
	Engine *locked.Engine
	Calls  *calls.Service // nil if it takes no part in requests
}

// A Link runs a node's clients on one connection.
type Link struct {
	// Mismatch names the clients on which the two nodes disagree, or is nil.
	Mismatch error

	conn     *transport.Link
	shares   []share        // by the rank of their clients
	channels []*channel     // by the peer's numbering; nil where there is no match
	reads    *followerReads // nil unless the peer is a follower
	spent    spentStreams
	probed   atomic.Bool // the peer has opened its probe stream
	tasks    sync.WaitGroup
	failure  atomic.Pointer[error]
}

// Open connects each client on which both nodes agree. The clients are in the order
// of this node's hello. The caller then calls Read and Close.
func Open(conn *transport.Link, clients []Client, up *uplink.Uplink, intake *Intake) *Link {
	l := &Link{conn: conn, channels: make([]*channel, len(conn.Hello.Clients))}
	l.reads, l.shares = intake.of(conn), newShares(conn, clients, up)
	conn.Path().Join(l.role())
	l.Mismatch = l.pair(clients)
	return l
}

func (l *Link) role() uplink.Role {
	switch {
	case l.conn.Follower:
		return uplink.Follower
	case l.Feeder():
		return uplink.Feeder
	default:
		return uplink.Member
	}
}

// Read takes the peer's streams until the connection ends.
func (l *Link) Read() {
	for {
		stream, err := l.conn.Accept()
		if err != nil {
			l.fail(err)
			return
		}
		l.run(func() error {
			defer stream.Release()
			return l.receive(stream)
		})
	}
}

// Close disconnects the clients, waits for the link's goroutines, and returns what
// has ended the connection.
func (l *Link) Close() error {
	for _, ch := range l.channels {
		if ch != nil {
			ch.close()
		}
	}
	l.tasks.Wait()
	l.conn.Path().Leave()
	return *l.failure.Load()
}

// run starts a task whose error ends the connection.
func (l *Link) run(task func() error) {
	l.tasks.Add(1)
	go func() {
		defer l.tasks.Done()
		if err := task(); err != nil {
			l.fail(err)
		}
	}()
}

func (l *Link) fail(err error) {
	if l.failure.CompareAndSwap(nil, &err) {
		l.conn.Refuse(err)
	}
}

// receive reads one stream to its end.
func (l *Link) receive(stream *transport.Stream) error {
	header, err := wire.ReadHeader(stream)
	l.reads.waitForStream(&header)
	if err != nil {
		return unlessReset(err)
	}
	if l.conn.Follower && (header.Probe || header.Parcels) {
		return wire.Violate(wire.Malformed, "a probe or parcels from a follower")
	}
	if header.Probe {
		return l.readProbe(stream)
	}
	if header.Client >= len(l.channels) || l.channels[header.Client] == nil {
		return wire.Violate(wire.Malformed, fmt.Sprintf("a stream for client %d, on which the hellos did not agree", header.Client))
	}
	switch ch := l.channels[header.Client]; {
	case header.Parcels:
		return ch.readParcels(stream)
	case header.Calls:
		return ch.calls.Read(l.reads.paced(stream))
	case header.Advert.Kind == 0:
		return ch.readUpdates(stream)
	default:
		return unlessReset(ch.readBodyStream(stream, &header))
	}
}

// unlessReset forgives the reset of a body stream, which either end may do.
func unlessReset(err error) error {
	if _, reset := errors.AsType[*quic.StreamError](err); reset {
		return nil
	}
	return err
}
