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

// Handshakes cost memory and CPU before the peer is known, so the gate goes by their
// addresses. Each peer has one place that only its proven address can take. Further
// handshakes from there take the spare places of its role. An unknown address may take
// the place of a follower that it could be, or else one of the strangers'.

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

func (q *quota) halfUsed() bool {
	return 2*q.pending.Load() >= q.limit || 2*q.rate.Tokens() < float64(q.rate.Burst())
}

func (q *quota) unused() bool {
	return q.pending.Load() == 0 && q.rate.Tokens() >= float64(q.rate.Burst())
}

// A peerQuota bounds the handshakes from a peer's address, and has its own place.
type peerQuota struct {
	*quota
	own *quota
}

func newPeerQuota(follower bool) peerQuota {
	perSecond := peerHandshakesPerSecond
	if follower {
		perSecond = followerHandshakesPerSecond
	}
	return peerQuota{newQuota(peerHandshakes, perSecond), newQuota(1, perSecond)}
}

// A gate has the quotas of unknown addresses. It is under Transport.mu.
type gate struct {
	strangers *quota
	shares    map[netip.Prefix]*quota // of the strangers', by host
	newcomers *quota                  // those that take a follower's place
}

func newGate() gate {
	return gate{
		strangers: newQuota(strangerHandshakes, strangerHandshakesPerSecond),
		shares:    map[netip.Prefix]*quota{},
		newcomers: &quota{limit: newcomerBurst, rate: rate.NewLimiter(newcomersPerSecond, newcomerBurst)},
	}
}

func hostOf(at netip.AddrPort) netip.Prefix {
	host, _ := at.Addr().Prefix(min(at.Addr().BitLen(), 64))
	return host
}

// shareOf returns the part of the strangers' quota that a proven address may use, so
// that one host cannot keep out a member behind a NAT. The strangers' quota bounds how
// many shares are in use.
func (g *gate) shareOf(host netip.Prefix) *quota {
	maps.DeleteFunc(g.shares, func(_ netip.Prefix, q *quota) bool { return q.unused() })
	if g.shares[host] == nil {
		g.shares[host] = newQuota(strangerHandshakes/strangerShares, strangerHandshakesPerSecond/strangerShares)
	}
	return g.shares[host]
}

// peerAt returns the peer at an address, a member rather than a follower, or nil. The
// caller holds t.mu.
func (t *Transport) peerAt(source netip.AddrPort) (found *peer) {
	for _, p := range t.peers {
		if p.isAt(source) && (found == nil || found.follower) {
			found = p
		}
	}
	return found
}

// quotasOf returns those that a handshake would count against, or nil if there is no
// room. Half of each is kept for senders that have answered a retry, so that forged
// packets cannot use it up. The caller holds t.mu.
func (t *Transport) quotasOf(source netip.AddrPort, proven bool) []*quota {
	var choices [][]*quota
	switch p := t.peerAt(source); {
	case p == nil:
		choices = t.choicesOfUnknown(hostOf(source), proven)
	case proven:
		choices = [][]*quota{{p.handshakes.quota, p.handshakes.own}, {p.handshakes.quota, p.role().spare}}
	default:
		choices = [][]*quota{{p.handshakes.quota, p.role().spare}}
	}
	refuses := (*quota).halfUsed
	if proven {
		refuses = (*quota).full
	}
	for _, quotas := range choices {
		if !slices.ContainsFunc(quotas, refuses) {
			return quotas
		}
	}
	return nil
}

// choicesOfUnknown offers the place of a follower that was last on that host, or has
// never been seen. So followers that start together, or come back from other ports,
// leave the strangers' quota to the members that have no address. A host of followers
// never gets its second half.
func (t *Transport) choicesOfUnknown(host netip.Prefix, proven bool) (choices [][]*quota) {
	var vacant *quota
	hasFollowers := false
	for _, p := range t.peers {
		last := p.lastSeen.Load()
		if !p.follower || last != nil && hostOf(*last) != host {
			continue
		}
		hasFollowers = hasFollowers || last != nil
		if (vacant == nil || last != nil) && !p.handshakes.own.full() {
			vacant = p.handshakes.own
		}
	}
	if proven && vacant != nil {
		choices = append(choices, []*quota{t.gate.newcomers, vacant})
	}
	switch {
	case hasFollowers && (!proven || t.gate.strangers.halfUsed()):
		return choices
	case proven:
		return append(choices, []*quota{t.gate.strangers, t.gate.shareOf(host)})
	default:
		return append(choices, []*quota{t.gate.strangers})
	}
}

func (t *Transport) mustProveAddress(addr net.Addr) bool {
	<-t.groupKnown
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.quotasOf(address.Of(addr), false) == nil
}

// configFor lets only a few handshakes of a quota take long. The others make
// room soon, as they may be dials that their sender has given up.
func (t *Transport) configFor(info *quic.ClientInfo) (*quic.Config, error) {
	<-t.groupKnown
	t.mu.Lock()
	defer t.mu.Unlock()
	p, q := t.peerAt(address.Of(info.RemoteAddr)), t.gate.strangers
	if p != nil {
		q = p.handshakes.quota
	}
	config := t.configOf(p)
	if 3*q.pending.Load() >= q.limit {
		config.HandshakeIdleTimeout = crowdedHandshakeIdleTimeout
	}
	return config, nil
}

// An admission is in the context of each connection that a peer has dialled.
type admission struct {
	release    func()
	asFollower bool // it has a follower's windows
}

type admissionKey struct{}

func admissionOf(conn *quic.Conn) admission {
	a, _ := conn.Context().Value(admissionKey{}).(admission)
	return a
}

// admitHandshake counts a handshake until it fails or endHandshake is called.
func (t *Transport) admitHandshake(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	source := address.Of(info.RemoteAddr)
	t.mu.Lock()
	defer t.mu.Unlock()
	quotas := t.quotasOf(source, info.AddrVerified)
	if quotas == nil {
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
	p := t.peerAt(source)
	return context.WithValue(ctx, admissionKey{}, admission{release, p != nil && p.follower}), nil
}

func endHandshake(conn *quic.Conn) { admissionOf(conn).release() }
