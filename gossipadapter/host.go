package gossipadapter

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"

	"github.com/slotcast/slotcast/broadcast"
)

// A quicHost is a libp2p host whose only transport is QUIC on a given socket.
type quicHost struct {
	host.Host
	// sockets is ours to close, because we had to construct it.
	sockets *quicreuse.ConnManager
	own     ma.Multiaddr
}

func newHost(config Config, members group) (*quicHost, error) {
	key, err := crypto.UnmarshalEd25519PrivateKey(config.Key)
	if err != nil {
		return nil, err
	}
	local, ok := config.Conn.LocalAddr().(*net.UDPAddr)
	if !ok {
		return nil, fmt.Errorf("the socket's address %v is not UDP", config.Conn.LocalAddr())
	}
	// A socket bound to all addresses does not tell which family the group uses.
	own := local.String()
	for _, m := range config.Members {
		if m.Key == broadcast.KeyOf(config.Key) {
			own = m.Addr
		}
	}
	listen, err := multiaddrOf(own)
	if err != nil {
		return nil, fmt.Errorf("the node's own address: %w", err)
	}

	h := &quicHost{own: listen}
	h.Host, err = libp2p.New(
		libp2p.Identity(key),
		libp2p.Transport(libp2pquic.NewTransport),
		libp2p.QUICReuse(func(reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (sockets *quicreuse.ConnManager, err error) {
			h.sockets, err = quicreuse.NewConnManager(reset, token, onlySocket(config.Conn, local)...)
			return h.sockets, err
		}),
		libp2p.NoListenAddrs,
		libp2p.ConnectionGater(members),
		libp2p.ResourceManager(&network.NullResourceManager{}),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		// A long outage would otherwise convince libp2p that UDP is blocked.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.DisableRelay(),
		libp2p.DisableMetrics(),
		libp2p.Ping(false),
	)
	if err != nil {
		if h.sockets != nil {
			err = errors.Join(err, h.sockets.Close())
		}
		return nil, fmt.Errorf("starting libp2p: %w", err)
	}
	return h, nil
}

// listen must come last. libp2p never identifies a peer that connects while the
// host is still starting, and the router then never sends to it.
func (h *quicHost) listen() error { return h.Network().Listen(h.own) }

func (h *quicHost) Close() error { return errors.Join(h.Host.Close(), h.sockets.Close()) }

// onlySocket makes libp2p listen and dial on conn. A socket of its own would
// bypass the shaper.
func onlySocket(conn net.PacketConn, local *net.UDPAddr) []quicreuse.Option {
	var taken atomic.Bool
	return []quicreuse.Option{
		quicreuse.OverrideListenUDP(func(string, *net.UDPAddr) (net.PacketConn, error) {
			if taken.Swap(true) {
				return nil, fmt.Errorf("the socket at %v cannot reach that address family", local)
			}
			return borrow(conn), nil
		}),
		quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return fixedSource(local.IP), nil }),
	}
}

type fixedSource net.IP

func (s fixedSource) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) {
	return net.IP(s), nil
}

// borrow hides conn's Close, and keeps the methods that quic-go needs for GSO
// and batched reads.
func borrow(conn net.PacketConn) net.PacketConn {
	udp, ok := conn.(udpConn)
	if !ok {
		return borrowedConn{conn}
	}
	if batch, ok := conn.(batchReader); ok {
		return borrowedUDPConn{udp, batch}
	}
	if _, ok := conn.(net.Conn); ok {
		return borrowedUDPConn{udp, ipv4.NewPacketConn(conn)}
	}
	return borrowedConn{conn}
}

type udpConn interface {
	quic.OOBCapablePacketConn
	SetWriteBuffer(bytes int) error
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

type borrowedConn struct{ net.PacketConn }

func (borrowedConn) Close() error { return nil }

type borrowedUDPConn struct {
	udpConn
	batchReader
}

func (borrowedUDPConn) Close() error { return nil }
