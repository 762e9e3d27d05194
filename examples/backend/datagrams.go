package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/broadcast"
)

// maxDatagram is the most that UDP carries over IPv4.
const maxDatagram = 65_507

// datagrams is a broadcast.Broadcaster that sends each message to each peer as
// one datagram, or several times over. It has no acknowledgements, removes no
// duplicates, and believes a packet's source address.
type datagrams struct {
	conn     net.PacketConn
	peers    map[netip.AddrPort]broadcast.Key
	copies   int
	received chan broadcast.Delivery

	open  context.Context
	close context.CancelFunc
}

func fitsDatagram(messageBytes int) error {
	if messageBytes > maxDatagram {
		return fmt.Errorf("%w: %d bytes, and a datagram holds %d", broadcast.ErrTooLarge, messageBytes, maxDatagram)
	}
	return nil
}

func newDatagrams(env backend.Env, copies int) (*datagrams, error) {
	d := &datagrams{conn: env.Conn, peers: map[netip.AddrPort]broadcast.Key{}, copies: copies, received: make(chan broadcast.Delivery)}
	for _, m := range env.Members {
		addr, err := netip.ParseAddrPort(m.Addr)
		if err != nil {
			return nil, err
		}
		if m.Key != broadcast.KeyOf(env.Key) {
			d.peers[addr] = m.Key
		}
	}
	d.open, d.close = context.WithCancel(context.Background())
	go d.read()
	return d, nil
}

func (d *datagrams) read() {
	defer d.close()
	buffer := make([]byte, maxDatagram)
	for {
		n, source, err := d.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		addr, _ := netip.ParseAddrPort(source.String()) // No peer has the zero address.
		if key, known := d.peers[addr]; known {
			select {
			case d.received <- broadcast.Delivery{From: key, Body: bytes.Clone(buffer[:n])}:
			case <-d.open.Done():
				return
			}
		}
	}
}

func (d *datagrams) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	if d.open.Err() != nil {
		return broadcast.ID{}, broadcast.ErrClosed
	}
	if err := fitsDatagram(len(m.Body)); err != nil {
		return broadcast.ID{}, err
	}
	for range d.copies {
		for addr := range d.peers {
			_, _ = d.conn.WriteTo(m.Body, net.UDPAddrFromAddrPort(addr)) // It promises no delivery.
		}
	}
	return broadcast.ID{}, nil
}

// Abort has nothing to withdraw.
func (d *datagrams) Abort(broadcast.ID) error {
	if d.open.Err() != nil {
		return broadcast.ErrClosed
	}
	return nil
}

func (d *datagrams) Receive(ctx context.Context) (broadcast.Delivery, error) {
	select {
	case delivery := <-d.received:
		return delivery, nil
	case <-ctx.Done():
		return broadcast.Delivery{}, ctx.Err()
	case <-d.open.Done():
		return broadcast.Delivery{}, broadcast.ErrClosed
	}
}

// Close ends the reading, and leaves the socket open for its owner.
func (d *datagrams) Close() error {
	d.close()
	return d.conn.SetReadDeadline(time.Now())
}
