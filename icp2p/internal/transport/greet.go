package transport

import (
	"context"
	"fmt"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func (p *peer) hello(generation uint64) wire.Hello {
	t := p.transport
	hello := wire.Hello{Incarnation: t.incarnation, Generation: generation, Clients: t.config.Clients, Relays: t.config.Relays}
	if p.follower {
		return hello.ToFollower()
	}
	return hello
}

// greet waits for the peer's hello. The node that does not lead speaks first.
func (p *peer) greet(conn *quic.Conn) {
	defer context.AfterFunc(p.ctx, func() { hangUp(conn, codeShutdown, "going away") })()
	link := &Link{Peer: p.key, Follower: p.follower, Conn: conn, served: make(chan struct{})}
	guardOf(conn).greet(p.role(), link)
	from := link.from()
	switch {
	case p.follower: // Its next handshake takes no stranger's place, even if it sends no hello.
		p.lastSeen.Store(&from)
	case admissionOf(conn).asFollower: // A NAT has passed on the port. The next dial gets a member's windows.
		p.lastSeen.Store(&from)
		hangUp(conn, codeSuperseded, "the address was a follower's")
		return
	}
	var err error
	if !p.leads {
		err = sendHello(conn, p.hello(0))
	}
	if err == nil {
		link.Hello, err = receiveHello(conn)
	}
	if err != nil {
		p.refuse(conn, fmt.Errorf("exchanging hellos: %w", err))
		return
	}
	link.useful = shareAClient(p.transport.config.Clients, link)
	select {
	case p.greeted <- link:
	case <-conn.Context().Done():
	case <-p.ctx.Done():
		hangUp(conn, codeShutdown, "going away")
	}
}

func sendHello(conn *quic.Conn, hello wire.Hello) error {
	stream, err := conn.OpenUniStream()
	if err != nil {
		return err
	}
	// A peer that grants no room for a hello must not hold up the caller.
	if err := stream.TryWriteAll(hello.Append(nil)); err != nil {
		return err
	}
	return stream.Close()
}

func receiveHello(conn *quic.Conn) (wire.Hello, error) {
	deadline := time.Now().Add(helloTimeout)
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	stream, err := conn.AcceptUniStream(ctx)
	if err != nil {
		return wire.Hello{}, err
	}
	if err := stream.SetReadDeadline(deadline); err != nil {
		return wire.Hello{}, err
	}
	metered := guardOf(conn).Accepted(stream)
	defer metered.Release()
	return wire.ReadHello(metered)
}
