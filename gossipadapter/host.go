package gossipadapter

import (
	"errors"
	"fmt"
	"net"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
)

// A quicHost is a libp2p host whose only transport is QUIC on a given socket.
type quicHost struct {
	host.Host
	transport *transport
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
	public, err := multiaddrOf(own)
	if err != nil {
		return nil, fmt.Errorf("the node's own address: %w", err)
	}

	h := &quicHost{}
	h.Host, err = libp2p.New(
		libp2p.Identity(key),
		libp2p.Transport(libp2pquic.NewTransport),
		libp2p.QUICReuse(func(reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (*quicreuse.ConnManager, error) {
			lent, err := lendTransport(config, public, reset, token)
			if err != nil {
				return nil, err
			}
			h.transport = lent
			return lent.manager, nil
		}),
		libp2p.NoListenAddrs,
		// The host believes that it listens on every interface.
		libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return []ma.Multiaddr{public} }),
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
		if h.transport != nil {
			err = errors.Join(err, h.transport.release())
		}
		return nil, fmt.Errorf("starting libp2p: %w", err)
	}
	return h, nil
}

// listen must come last. libp2p never identifies a peer that connects while the
// host is still starting, and the router then never sends to it.
func (h *quicHost) listen() error { return h.Network().Listen(h.transport.listenAddr) }

func (h *quicHost) Close() error { return errors.Join(h.Host.Close(), h.transport.release()) }
