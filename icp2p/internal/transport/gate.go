package transport

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/icp2p/internal/address"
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

func (q *quota) full() bool { return q.pending.Load() >= q.limit || q.rate.Tokens() < 1 }

func (q *quota) unused() bool {
	return q.pending.Load() == 0 && q.rate.Tokens() >= float64(q.rate.Burst())
}

// quotaOf returns the quota that a handshake from addr counts against.
func (t *Transport) quotaOf(addr net.Addr) *quota {
	<-t.groupKnown
	source := address.Of(addr)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if p.isAt(source) {
			return p.handshakes
		}
	}
	return t.strangers
}

// shareOf returns the part of the strangers' quota that a proven address may
// use, so that one host cannot keep out a member behind a NAT. The caller holds
// t.mu. The strangers' quota bounds how many shares are in use.
func (t *Transport) shareOf(addr net.Addr) *quota {
	maps.DeleteFunc(t.shares, func(_ netip.Prefix, q *quota) bool { return q.unused() })
	ip := address.Of(addr).Addr()
	host, _ := ip.Prefix(min(ip.BitLen(), 64))
	if t.shares[host] == nil {
		t.shares[host] = newQuota(strangerHandshakes/strangerShares, strangerHandshakesPerSecond/strangerShares)
	}
	return t.shares[host]
}

// mustProveAddress keeps half of each quota for senders that can answer a
// retry, so that forged packets cannot use up a member's.
func (t *Transport) mustProveAddress(addr net.Addr) bool {
	q := t.quotaOf(addr)
	return 2*q.pending.Load() >= q.limit || 2*q.rate.Tokens() < float64(q.rate.Burst())
}

// configFor lets only a few handshakes of a quota take long. The others make
// room soon, as they may be dials that their sender has given up.
func (t *Transport) configFor(info *quic.ClientInfo) (*quic.Config, error) {
	config := t.quicConfig.Clone()
	if q := t.quotaOf(info.RemoteAddr); 3*q.pending.Load() >= q.limit {
		config.HandshakeIdleTimeout = crowdedHandshakeIdleTimeout
	}
	return config, nil
}

type releaseKey struct{}

// admitHandshake counts a handshake until it fails or endHandshake is called.
func (t *Transport) admitHandshake(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	q := t.quotaOf(info.RemoteAddr)
	t.mu.Lock()
	defer t.mu.Unlock()
	quotas := []*quota{q}
	if q == t.strangers && info.AddrVerified {
		quotas = append(quotas, t.shareOf(info.RemoteAddr))
	}
	if slices.ContainsFunc(quotas, (*quota).full) {
		t.config.Rejected(TooManyHandshakes)
		return nil, errors.New("too many handshakes")
	}
	for _, q := range quotas {
		q.rate.Allow()
		q.pending.Add(1)
	}
	release := sync.OnceFunc(func() {
		for _, q := range quotas {
			q.pending.Add(-1)
		}
	})
	context.AfterFunc(ctx, release)
	return context.WithValue(ctx, releaseKey{}, release), nil
}

func endHandshake(conn *quic.Conn) { conn.Context().Value(releaseKey{}).(func())() }
