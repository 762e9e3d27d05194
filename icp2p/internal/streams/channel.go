package streams

import (
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/icp2p/internal/calls"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/locked"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A channel is the streams of one client on one connection.
type channel struct {
	link   *Link
	index  int // of the client, in this node's hello
	share  *share
	engine *locked.Engine
	conn   *engine.Conn // under the engine's lock
	calls  *calls.Conn  // nil unless both ends take part in requests

	hasUpdates locked.Signal // closed with the channel
	runs       [slots.Lanes]runWriter
	parcels    parcelWriter

	readsUpdates  atomic.Bool
	parcelReaders atomic.Int32
	joining       sync.Mutex // held while a body is in memory twice, as pieces and whole
}

func (l *Link) connect(index int, ours Client, pairing wire.Pairing) *channel {
	ch := &channel{link: l, index: index, share: &l.shares[ours.Rank], engine: ours.Engine, hasUpdates: locked.NewSignal()}
	hello := &l.conn.Hello
	ch.calls = l.connectCalls(ours, hello.Clients[pairing.Theirs].Calls)
	if ch.calls != nil {
		l.run(ch.writeCalls)
	}
	ch.engine.Do(func(e *engine.Engine) {
		ch.conn = e.Connect(engine.Link{
			Peer: l.conn.Peer, Version: hello.Version, Incarnation: hello.Incarnation, Relays: hello.Relays && !l.conn.Follower,
			Follower: l.conn.Follower, Mute: pairing.Mute, Deaf: pairing.Deaf,
			Updates: ch.hasUpdates.Raise, Runs: ch.startRuns, Parcels: ch.startParcels, Join: ch.startJoin, Path: l.path,
		})
	})
	l.run(ch.writeUpdates)
	return ch
}

func (l *Link) path() relay.Path {
	stats := l.conn.Conn.ConnectionStats()
	return relay.Path{
		RTT: stats.MinRTT, Slow: stats.SmoothedRTT + 4*stats.MeanDeviation, WindowBytes: int(stats.CongestionWindow),
		Sent: stats.PacketsSent, Lost: stats.PacketsLost, Answers: l.conn.Answers(),
	}
}

func (ch *channel) close() {
	ch.calls.Close()
	ch.engine.Do(func(*engine.Engine) { ch.conn.Close() })
	close(ch.hasUpdates)
}
