package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/health"
)

// Check tries all of a member's addresses at once, and returns the round trip to
// the first at which a node proves that it has the member's key.
func Check(ctx context.Context, m broadcast.Member) (time.Duration, error) {
	if _, _, err := address.Split(m.Addr); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		checks sync.WaitGroup
		mu     sync.Mutex
		begun  = map[netip.AddrPort]bool{}
		first  atomic.Pointer[time.Duration]
	)
	book := address.NewBook(m.Addr, func(netip.Addr) bool { return true })
	checkNew := func() {
		mu.Lock()
		defer mu.Unlock()
		for _, target := range book.Targets() {
			if begun[target] {
				continue
			}
			begun[target] = true
			checks.Go(func() {
				rtt, err := checkAt(ctx, target, m.Key)
				book.Failed(target, err)
				if err == nil {
					first.CompareAndSwap(nil, &rtt)
					cancel()
				}
			})
		}
	}
	checkNew()
	if book.IsName() {
		_ = book.Lookup(ctx, checkNew) // The book keeps the error.
	}
	checks.Wait()
	if rtt := first.Load(); rtt != nil {
		return *rtt, nil
	}
	return 0, book.Err()
}

func checkAt(ctx context.Context, target netip.AddrPort, key broadcast.Key) (time.Duration, error) {
	conn, err := address.Outlet(target.Addr())
	if err != nil {
		return 0, fmt.Errorf("this host has no socket for that kind of address: %w", err)
	}
	defer conn.Close()
	socket := &quic.Transport{Conn: conn}
	defer socket.Close()
	return prove(ctx, socket, target, key)
}

// prove makes half a handshake. The node never sees a key, so it has nothing to
// refuse and nobody to take for a twin.
//
// A certificate is no proof, since anybody can copy one, and crypto/tls shows it
// to VerifyConnection before it checks the signature of the handshake. It asks for
// the client's certificate only after that.
func prove(ctx context.Context, from *quic.Transport, target netip.AddrPort, key broadcast.Key) (time.Duration, error) {
	var proven atomic.Bool
	config := tlsConfig(tls.Certificate{}, func(shown broadcast.Key) error {
		if shown != key {
			return wrongKey{shown}
		}
		return nil
	})
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		proven.Store(true)
		return nil, errors.New("only a check")
	}
	trace := &checkTrace{}
	conn, err := from.Dial(ctx, net.UDPAddrFromAddrPort(target), config, &quic.Config{
		HandshakeIdleTimeout: longestDial,
		InitialPacketSize:    health.FirstPacketBytes,
		Tracer:               func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace { return trace },
	})
	rtt := time.Duration(trace.rtt.Load())
	if wrong, ok := errors.AsType[wrongKey](err); ok {
		return 0, wrong
	}
	switch {
	case proven.Load():
		return rtt, nil
	case err == nil:
		_ = conn.CloseWithError(codeShutdown, "")
		return 0, errors.New("the server there asks for no key, so it is no icp2p node")
	case errors.Is(ctx.Err(), context.DeadlineExceeded) && rtt == 0:
		return 0, errNoAnswer
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return 0, errors.New("a node answers, but did not prove its key in time: the path loses packets, or the node or its signer is slow")
	}
	return 0, explain(explainDial(err))
}

// A checkTrace keeps the shortest round trip of a handshake.
type checkTrace struct {
	timer roundTripTimer
	rtt   atomic.Int64
}

func (t *checkTrace) AddProducer() qlogwriter.Recorder { return t }
func (*checkTrace) SupportsSchemas(string) bool        { return false }
func (*checkTrace) Close() error                       { return nil }

func (t *checkTrace) RecordEvent(event qlogwriter.Event) {
	switch e := event.(type) {
	case qlog.PacketSent:
		t.timer.packetSent(e.Header.PacketNumber)
	case qlog.PacketReceived:
		rtt, least := int64(t.timer.roundTrip(e.Header.PacketType, e.Frames)), t.rtt.Load()
		if rtt > 0 && (least == 0 || rtt < least) {
			t.rtt.Store(rtt)
		}
	}
}
