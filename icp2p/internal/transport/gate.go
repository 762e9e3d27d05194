package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"
)

// A quota bounds the incoming handshakes from some addresses.
type quota struct {
	limit   int32
	pending atomic.Int32
	rate    *rate.Limiter
}

func newQuota(limit int32, perSecond int) *quota {
	return &quota{limit: limit, rate: rate.NewLimiter(rate.Limit(perSecond), perSecond)}
}

// quotaOf returns the quota that a handshake from addr counts against.
func (t *Transport) quotaOf(addr net.Addr) *quota {
	<-t.groupKnown
	source, err := netip.ParseAddrPort(addr.String())
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if known := p.resolved.Load(); err == nil && known != nil && *known == source {
			return p.handshakes
		}
	}
	return t.strangers
}

// mustProveAddress keeps half of each quota for senders that can answer a
// retry, so that forged packets cannot use up a member's.
func (t *Transport) mustProveAddress(addr net.Addr) bool {
	q := t.quotaOf(addr)
	return 2*q.pending.Load() >= q.limit || 2*q.rate.Tokens() < float64(q.rate.Burst())
}

type releaseKey struct{}

// admitHandshake counts a handshake until it fails or endHandshake is called.
func (t *Transport) admitHandshake(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	q := t.quotaOf(info.RemoteAddr)
	if q.pending.Load() >= q.limit || !q.rate.Allow() {
		t.config.Rejected(TooManyHandshakes)
		return nil, errors.New("too many handshakes")
	}
	q.pending.Add(1)
	release := sync.OnceFunc(func() { q.pending.Add(-1) })
	context.AfterFunc(ctx, release)
	return context.WithValue(ctx, releaseKey{}, release), nil
}

func endHandshake(conn *quic.Conn) { conn.Context().Value(releaseKey{}).(func())() }
