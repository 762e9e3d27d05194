package transport

import (
	"context"
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
)

func TestCheckMeasuresTheRoundTripAndLeavesTheLinkAlone(t *testing.T) {
	onRig(t, func(r *rig) {
		checker := &quic.Transport{Conn: r.spare}
		defer checker.Close()
		p := r.connect(nil)
		for range 2 * strangerHandshakes { // None may keep its place in the quota.
			rtt, err := prove(r.Context(), checker, address.Of(r.address), r.victim.key)
			if err != nil || rtt < 5*time.Millisecond || rtt > 21*time.Millisecond {
				r.Fatalf("the round trip is %v, and the error %v", rtt, err)
			}
			time.Sleep(100 * time.Millisecond)
		}
		if s := r.victim.Status(p.link.Peer); !s.Connected || s.Err != nil || !open(p.conn) {
			r.Errorf("the peer is %+v", s)
		}
	})
}

func TestCheckIsNotFooledByACopiedCertificate(t *testing.T) {
	runRig(t, true, func(r *rig) {
		checker := &quic.Transport{Conn: r.spare}
		defer checker.Close()
		copied := r.victim.cert
		copied.PrivateKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
		listener, err := r.stack.Listen(tlsConfig(copied, func(broadcast.Key) error { return nil }), &quic.Config{})
		r.ok(err)
		defer listener.Close()
		_, err = prove(r.Context(), checker, address.Of(r.socket.LocalAddr()), r.victim.key)
		if err == nil || !strings.Contains(err.Error(), "invalid signature") {
			r.Errorf("the error is %v", err)
		}
	})
}

func TestCheckEndsWithItsContext(t *testing.T) {
	runRig(t, true, func(r *rig) {
		checker := &quic.Transport{Conn: r.spare}
		defer checker.Close()
		r.socket.muted.Store(true)
		ctx, cancel := context.WithTimeout(r.Context(), 3*time.Second)
		defer cancel()
		start := time.Now()
		_, err := prove(ctx, checker, address.Of(r.socket.LocalAddr()), r.victim.key)
		if took := time.Since(start); !errors.Is(err, errNoAnswer) || took != 3*time.Second {
			r.Errorf("after %v the error is %v", took, err)
		}
	})
}
