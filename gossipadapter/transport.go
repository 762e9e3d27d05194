package gossipadapter

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"
)

// A transport is quic-go on the node's socket, lent to libp2p. That makes libp2p
// listen and dial there, where a socket of its own would bypass the shaper. It
// is also the only public way to change libp2p's QUIC settings at both ends.
type transport struct {
	*quic.Transport
	settings *Settings
	// manager is ours to close, because we had to construct it.
	manager *quicreuse.ConnManager
	// listenAddr is where libp2p must listen to be given this transport.
	listenAddr ma.Multiaddr
}

func lendTransport(config Config, public ma.Multiaddr, reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (*transport, error) {
	own, _, err := quicreuse.FromQuicMultiaddr(public)
	if err != nil {
		return nil, err
	}
	family, everywhere := "udp4", &net.UDPAddr{IP: net.IPv4zero, Port: own.Port}
	if own.IP.To4() == nil {
		family, everywhere.IP = "udp6", net.IPv6zero
	}
	t := &transport{
		Transport: &quic.Transport{Conn: usable(config.Conn), StatelessResetKey: &reset, TokenGeneratorKey: &token},
		settings:  config.Settings,
	}
	if t.listenAddr, err = quicreuse.ToQuicMultiaddr(everywhere, quic.Version1); err != nil {
		return nil, err
	}
	t.manager, err = quicreuse.NewConnManager(reset, token, quicreuse.OverrideListenUDP(func(string, *net.UDPAddr) (net.PacketConn, error) {
		return nil, fmt.Errorf("the socket at %v cannot reach that address family", own)
	}))
	if err != nil {
		return nil, err
	}
	if _, err := t.manager.LendTransport(family, t, unbound{config.Conn, everywhere}); err != nil {
		return nil, errors.Join(err, t.manager.Close())
	}
	return t, nil
}

func (t *transport) Listen(identity *tls.Config, config *quic.Config) (quicreuse.QUICListener, error) {
	return t.Transport.Listen(identity, t.adjusted(config))
}

func (t *transport) Dial(ctx context.Context, addr net.Addr, identity *tls.Config, config *quic.Config) (*quic.Conn, error) {
	return t.Transport.Dial(ctx, addr, identity, t.adjusted(config))
}

// adjusted leaves libp2p's keep-alive on. quic-go shortens its period to half
// the idle timeout, so a connection to a healthy peer never times out.
func (t *transport) adjusted(config *quic.Config) *quic.Config {
	config = config.Clone()
	config.MaxIdleTimeout = t.settings.IdleTimeout
	if window := uint64(t.settings.ReceiveWindow); window > 0 {
		config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = window, window
		// The router reads one stream of a connection, so this never binds first.
		config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = 2*window, 2*window
	}
	return config
}

// release stops reading from the socket, and leaves it open.
func (t *transport) release() error { return errors.Join(t.manager.Close(), t.Close()) }

// An unbound socket claims to listen on all addresses, because libp2p borrows no
// other kind. libp2p asks it for nothing else.
type unbound struct {
	net.PacketConn
	addr *net.UDPAddr
}

func (c unbound) LocalAddr() net.Addr { return c.addr }

// usable returns conn itself, with its GSO and batched reads, unless it has only
// some of the methods for them, which quic-go would refuse.
func usable(conn net.PacketConn) net.PacketConn {
	switch conn.(type) {
	case net.Conn, batchReader:
	case quic.OOBCapablePacketConn:
		return struct{ net.PacketConn }{conn}
	}
	return conn
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}
