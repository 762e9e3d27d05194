// Package hostile is a Byzantine member of an icp2p group, for tests and
// experiments on nodes of your own. It speaks the real wire protocol, with a
// key that its victims list as a member's or a follower's.
//
// As a follower it goes by the victim's limits for followers. If the victim has none,
// it sends as a member would, which is what an older release does too.
package hostile

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Kind is a way to misbehave.
type Kind string

// The kinds of attack. Those that advertise also repeat every advert they hear
// to all their victims, in the hope of being asked before the honest sender.
const (
	// Flood pushes new messages into all of the victim's slots, aborts none,
	// and serves what it is asked for.
	Flood Kind = "flood"
	// BadSlots uses slots beyond the table.
	BadSlots Kind = "bad-slots"
	// BadFrames sends oversized, truncated and meaningless frames and streams,
	// another sort on each connection.
	BadFrames Kind = "bad-frames"
	// NeverServe advertises, and ignores requests.
	NeverServe Kind = "never-serve"
	// SlowServe advertises, and answers requests with a trickle.
	SlowServe Kind = "slow-serve"
	// WrongBytes advertises, and answers requests with other bytes.
	WrongBytes Kind = "wrong-bytes"
	// FalseLabels advertises true digests under false labels and sizes.
	FalseLabels Kind = "false-labels"
	// NeverRead connects and reads nothing.
	NeverRead Kind = "never-read"
	// DownloadLoop requests the victim's messages again and again.
	DownloadLoop Kind = "download-loop"
	// ReconnectLoop fills the table with adverts, never finishes its resync,
	// and comes back as a new incarnation.
	ReconnectLoop Kind = "reconnect-loop"
	// EarlyResets holds back its hello, and meanwhile writes and resets streams.
	EarlyResets Kind = "early-resets"
	// TinyFrames leaves gaps in its streams, and fills the window behind them
	// with QUIC frames of Size bytes. Sizes of 1 and 128 cost a victim most. Its
	// Rate counts packets.
	TinyFrames Kind = "tiny-frames"
	// EmptyStreams begins bodies of the largest size, and resets each after its
	// advert or one byte more.
	EmptyStreams Kind = "empty-streams"
	// ServeOwn advertises, and serves its own messages but no others, to keep
	// its good standing.
	ServeOwn Kind = "serve-own"
	// ScatterPieces advertises, and answers requests with all but a few pieces.
	// It needs victims on wire version 2.
	ScatterPieces Kind = "scatter-pieces"
	// FloodRequests keeps all the requests open that it may, and cancels some. Now
	// and then it opens one too many, and leaves its handlers behind with that
	// connection. A victim that takes no requests refuses it at once.
	FloodRequests Kind = "flood-requests"
)

// The kinds of attack on relaying. Their victims should be all honest members.
// The first three claim the fastest uplink there is, accept shards to pass on, and
// fetch the others like any member.
const (
	// WithholdStripes passes nothing on.
	WithholdStripes Kind = "withhold-stripes"
	// CorruptStripes passes on other bytes.
	CorruptStripes Kind = "corrupt-stripes"
	// TrickleStripes passes on five shards a second.
	TrickleStripes Kind = "trickle-stripes"
	// AbuseRelays keeps its victims relaying new bodies, of at least 32 KiB.
	AbuseRelays Kind = "abuse-relays"
	// FalsePlans sends such plans too, but starves a third of the relays, gives
	// them other bytes, leaves out the last shard of each, or lies about the digest.
	FalsePlans Kind = "false-plans"
)

func (k Kind) failsAsRelay() bool {
	return k == WithholdStripes || k == CorruptStripes || k == TrickleStripes
}
func (k Kind) sendsPlans() bool { return k == AbuseRelays || k == FalsePlans }

// Kinds lists every kind of attack.
func Kinds() []Kind {
	return []Kind{
		Flood, BadSlots, BadFrames, NeverServe, SlowServe, WrongBytes, FalseLabels, NeverRead, DownloadLoop, ReconnectLoop,
		EarlyResets, TinyFrames, EmptyStreams, ServeOwn, ScatterPieces, FloodRequests,
		WithholdStripes, CorruptStripes, TrickleStripes, AbuseRelays, FalsePlans,
	}
}

// Config describes an attacker. Every field is required.
type Config struct {
	Kind Kind
	// Key is the attacker's identity.
	Key ed25519.PrivateKey
	// Conn is its socket, which stays the caller's to close.
	Conn net.PacketConn
	// Victims are the members that it connects to.
	Victims []broadcast.Member
	// Client is the name of their client under attack.
	Client string
	// Rate is how many messages, adverts or requests each victim gets a
	// second, if it can take them.
	Rate float64
	// Size is the length of the attacker's own bodies. It is raised to 16
	// bytes, and cut to what a victim accepts.
	Size int
}

// incarnationTime is how long a ReconnectLoop stays for, unless its victims
// are too far away to have connected by then.
const incarnationTime = 100 * time.Millisecond

// Run attacks until ctx ends, and then returns nil.
func Run(ctx context.Context, config Config) error {
	switch {
	case !slices.Contains(Kinds(), config.Kind):
		return fmt.Errorf("hostile: unknown kind %q; the kinds are %q", config.Kind, Kinds())
	case len(config.Key) != ed25519.PrivateKeySize || config.Conn == nil:
		return errors.New("hostile: an attacker needs a key and a socket")
	case !(config.Rate > 0):
		return fmt.Errorf("hostile: the rate is %v, and must be positive", config.Rate)
	}
	a := &attacker{Config: config, attacks: map[*attack]bool{}, began: time.Now()}
	for ctx.Err() == nil {
		if err := a.incarnate(ctx); err != nil {
			return fmt.Errorf("hostile: %w", err)
		}
	}
	return nil
}

type attacker struct {
	Config
	began time.Time

	mu          sync.Mutex
	attacks     map[*attack]bool
	connections int
	forgery     *forgery // the latest
}

// clients promises to send next to nothing, which every victim accepts.
func (a *attacker) clients() []wire.Client {
	return []wire.Client{{
		Name:   a.Client,
		Send:   wire.Limits{Slots: 1, Bytes: 1, MessageBytes: 1},
		Accept: wire.Limits{Slots: wire.MaxSlots, Bytes: wire.MaxTableBytes, MessageBytes: wire.MaxMessageBytes},
		Calls:  a.Kind.callLimits(),
	}}
}

func (a *attacker) incarnate(ctx context.Context) error {
	switch a.Kind {
	case EarlyResets:
		return a.runRaw(ctx, rawAttack.resetEarly)
	case TinyFrames:
		return a.runRaw(ctx, rawAttack.sendTinyFrames)
	default:
	}
	ctx, end := context.WithCancel(ctx)
	defer end()
	t, err := transport.New(transport.Config{
		Key:      a.Key,
		Conn:     a.Conn,
		Clients:  a.clients(),
		Relays:   a.Kind.failsAsRelay() || a.Kind.sendsPlans(),
		Logger:   slog.New(slog.DiscardHandler),
		Rejected: func(wire.Reason) {},
		Serve: func(link *transport.Link) error {
			if a.Kind == ReconnectLoop {
				defer time.AfterFunc(incarnationTime+2*link.Conn.ConnectionStats().SmoothedRTT, end).Stop()
			}
			return a.serve(link)
		},
	})
	if err != nil {
		return err
	}
	t.SetPeers(a.Victims)
	<-ctx.Done()
	return t.Close()
}

// overhear passes a victim's advert on to the attacks on all victims.
func (a *attacker) overhear(from *attack, advert wire.Frame) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for to := range a.attacks {
		if (to == from) == (a.Kind == DownloadLoop) {
			offer(to.heard, advert)
		}
	}
}
