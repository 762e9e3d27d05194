package transport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A dialer is the state of the dials to one peer. It belongs to peer.run.
type dialer struct {
	ctx      context.Context // of the dials under way; nil if there are none
	stop     context.CancelFunc
	last     time.Time
	attempts int
	met      bool // there has been a connection
	running  atomic.Int32
}

func (d *dialer) cancel() {
	if d.ctx != nil {
		d.stop()
		d.ctx = nil
	}
}

// dialSoon starts a dial if one is due, and returns the time until the next.
//
// When a whole group starts, handshakes slow each other, and more dials would
// keep any from finishing. So until the first connection, a dial waits while a
// handshake or a hello is under way. Later it does not, since that could be the
// remains of one that an outage broke off.
func (p *peer) dialSoon(greeting bool) time.Duration {
	d := &p.dialer
	since := time.Since(d.last)
	if since < dialInterval {
		return dialInterval - since
	}
	if !d.met && since < maxDialPause && (greeting || p.handshakes.pending.Load() > 0) {
		return dialInterval / 4
	}
	d.last = time.Now()
	if d.running.Load() >= maxDials {
		return dialInterval
	}
	if d.ctx == nil {
		d.ctx, d.stop = context.WithCancel(p.ctx)
	}
	ctx, attempt := d.ctx, d.attempts
	d.attempts++
	d.running.Add(1)
	p.tasks.Go(func() {
		defer d.running.Add(-1)
		address := *p.address.Load()
		if err := p.dial(ctx, address, attempt); err != nil && ctx.Err() == nil {
			p.failed(fmt.Errorf("dialling %s: %w", address, err))
		}
	})
	return dialInterval
}

func (p *peer) dial(ctx context.Context, address string, attempt int) error {
	t := p.transport
	target, err := resolve(ctx, address, t.config.Conn.LocalAddr(), attempt)
	if err != nil {
		return err
	}
	p.resolved.Store(&target)
	conn, err := t.quic.Dial(ctx, net.UDPAddrFromAddrPort(target), tlsConfig(t.cert, p.admit), t.quicConfig)
	if err == nil {
		p.offer(p.dialled, conn)
	}
	return err
}

func (p *peer) admit(key broadcast.Key) error {
	if key != p.key {
		p.transport.config.Rejected(WrongKey)
		return fmt.Errorf("the node there has the key %v", key)
	}
	return nil
}

// resolve looks a name up afresh for each attempt, and goes round those of its
// addresses that the local socket can reach.
func resolve(ctx context.Context, address string, local net.Addr, attempt int) (netip.AddrPort, error) {
	if literal, err := netip.ParseAddrPort(address); err == nil {
		return netip.AddrPortFrom(literal.Addr().Unmap(), literal.Port()), nil
	}
	host, port, err := SplitAddress(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	network := "ip"
	if bound, err := netip.ParseAddrPort(local.String()); err == nil && bound.Addr().Is4() {
		network = "ip4"
	} else if err == nil && !bound.Addr().IsUnspecified() {
		network = "ip6"
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, network, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	return netip.AddrPortFrom(ips[attempt%len(ips)].Unmap(), port), nil
}

// SplitAddress checks the form of a member's address.
func SplitAddress(address string) (host string, port uint16, err error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	numbered, err := netip.ParseAddrPort("0.0.0.0:" + service)
	if err != nil || numbered.Port() == 0 || host == "" {
		return "", 0, fmt.Errorf("address %q: want a host and a port from 1 to 65535", address)
	}
	return host, numbered.Port(), nil
}
