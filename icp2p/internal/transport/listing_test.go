package transport

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/slotcast/slotcast/broadcast"
)

func TestFollowerBacksOffFromABusyOrDroppingFeeder(t *testing.T) {
	for _, busy := range []bool{true, false} {
		runRig(t, true, func(r *rig) {
			var dials atomic.Int32
			r.stack.ConnContext = func(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
				if busy {
					return nil, errors.New("too many handshakes")
				}
				return ctx, nil
			}
			cert, err := certificate(r.key)
			r.ok(err)
			listener, err := r.stack.Listen(tlsConfig(cert, func(broadcast.Key) error { return nil }), nil)
			r.ok(err)
			defer listener.Close()
			go func() {
				for conn, err := listener.Accept(r.Context()); err == nil; conn, err = listener.Accept(r.Context()) {
					_ = conn.CloseWithError(codeRefused, "dropped")
				}
			}()
			r.victim.SetPeers(nil)
			r.victim.quicConfig.Tracer = func(ctx context.Context, dialling bool, id quic.ConnectionID) qlogwriter.Trace {
				dials.Add(1)
				return r.victim.newTrace(ctx, dialling, id)
			}
			r.victim.SetListing(nil)
			r.victim.SetPeers([]broadcast.Member{{Key: broadcast.KeyOf(r.key), Addr: r.socket.LocalAddr().String()}})
			time.Sleep(time.Minute)
			if got := dials.Load(); got < 10 || got > 25 {
				r.Errorf("%d dials in a minute, and the status is %+v", got, r.victim.Status(broadcast.KeyOf(r.key)))
			}
		})
	}
}
