package icp2p

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// mismatched labels the rejection of a peer whose clients disagree with ours.
const mismatched wire.Reason = "config_mismatch"

// A link runs the clients on one connection.
//
// Every stream is read as it arrives, or else cancelled, and no reader ever
// waits for a client. So the flow-control window and the stream credit that
// the clients share always come back, and none can block another.
type link struct {
	*transport.Link
	channels []*channel // by the peer's numbering; nil where there is no match
	mismatch error
	relays   bool // both ends do
	flow     *uplink.Flow

	spent   spentStreams
	tasks   sync.WaitGroup
	failure atomic.Pointer[error]
}

func (n *Node) serve(connection *transport.Link) error {
	l := &link{Link: connection, channels: make([]*channel, len(connection.Hello.Clients))}
	l.relays, l.flow = n.relays && l.Hello.Offer.Relays, n.uplink.NewFlow(l.Conn.Context().Done())
	l.match(n.clients)
	if l.mismatch != nil {
		n.rejected(mismatched)
		n.log.Error("clients disagree", "peer", l.Peer, "cause", l.mismatch)
	}
	n.change(func() { n.links[l.Peer] = l })
	for {
		stream, err := l.Accept()
		if err != nil {
			l.fail(err)
			break
		}
		l.run(func() error { return l.receive(stream) })
	}
	n.change(func() { delete(n.links, l.Peer) })
	for _, ch := range l.channels {
		if ch != nil {
			ch.close()
		}
	}
	l.tasks.Wait()
	return *l.failure.Load()
}

// match opens a channel for each client on which both nodes agree. The test
// is symmetric, so the peer opens the same ones.
func (l *link) match(clients []*Client) {
	var errs []error
	theirs := l.Hello.Clients
	for _, c := range clients {
		ours := c.config
		switch i := slices.IndexFunc(theirs, func(t wire.Client) bool { return t.Name == ours.Name }); {
		case i < 0:
			errs = append(errs, fmt.Errorf("the peer has no client %q", ours.Name))
		case !ours.Send.Within(theirs[i].Accept):
			errs = append(errs, fmt.Errorf("client %q may send %v, but the peer accepts %v", ours.Name, ours.Send, theirs[i].Accept))
		case !theirs[i].Send.Within(ours.Accept):
			errs = append(errs, fmt.Errorf("client %q accepts %v, but the peer may send %v", ours.Name, ours.Accept, theirs[i].Send))
		default:
			l.channels[i] = c.connect(l, theirs[i])
		}
	}
	for _, t := range theirs {
		if !slices.ContainsFunc(clients, func(c *Client) bool { return c.config.Name == t.Name }) {
			errs = append(errs, fmt.Errorf("the peer has a client %q, which this node lacks", t.Name))
		}
	}
	l.mismatch = errors.Join(errs...)
}

// run starts a task whose error ends the connection.
func (l *link) run(task func() error) {
	l.tasks.Go(func() {
		if err := task(); err != nil {
			l.fail(err)
		}
	})
}

func (l *link) fail(err error) {
	if l.failure.CompareAndSwap(nil, &err) {
		l.Refuse(err)
	}
}

// receive reads one stream to its end.
func (l *link) receive(stream *transport.Stream) error {
	header, err := wire.ReadHeader(stream)
	switch {
	case err != nil:
		return unlessReset(err)
	case header.Client >= len(l.channels) || l.channels[header.Client] == nil:
		return wire.Violate(wire.Malformed, fmt.Sprintf("a stream for client %d, on which the hellos did not agree", header.Client))
	case header.Parcels:
		return l.channels[header.Client].readParcels(stream)
	case header.Calls:
		return l.channels[header.Client].calls.Read(stream)
	case header.Advert.Kind == 0:
		return l.channels[header.Client].readUpdates(stream)
	}
	start, end := header.Pieces().Bounds(header.Advert.Size)
	body := &bodyStream{stream: stream, left: end - start}
	if err = l.channels[header.Client].readBody(body, &header); err == nil {
		err = l.spent.add(body)
	}
	if err != nil {
		stream.CancelRead(0) // A peek that meets a reset does not free the stream.
	}
	return unlessReset(err)
}

// unlessReset forgives the reset of a body stream, which either end may do.
func unlessReset(err error) error {
	if _, reset := errors.AsType[*quic.StreamError](err); reset {
		return nil
	}
	return err
}
