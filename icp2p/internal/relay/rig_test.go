package relay

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	rigRate   = 5e6 // of a member's uplink, in bytes a second
	rigBytes  = 1 << 20
	rigPeers  = 12
	rigTrip   = 20 * time.Millisecond
	rigWindow = 1 << 20
)

var rigLimits = wire.Limits{Slots: 100, Bytes: 1 << 30, MessageBytes: 1 << 24}

// A rig is one Hub, whose peers a test plays.
type rig struct {
	*Hub
	t      testing.TB
	now    Time
	paths  []Path
	bodies byte
}

// newRig returns a hub with this uplink, whose peers each say that they can spare rigRate.
func newRig(t testing.TB, rate float64, peers int) *rig {
	outbox := slots.NewOutbox(rigLimits)
	inbox := slots.NewInbox(rigLimits, slots.InboxHooks{Own: outbox.Get, PoolChanged: func() {}})
	r := &rig{t: t, now: time.Minute, paths: make([]Path, peers)}
	r.Hub = NewHub(Config{Self: broadcast.Key{255}, Accept: rigLimits, Outbox: outbox, Inbox: inbox, Rate: func() float64 { return rate }})
	for i := range peers {
		key := broadcast.Key{byte(i)}
		r.paths[i] = Path{RTT: rigTrip, WindowBytes: rigWindow, Answers: true}
		r.Connect(Link{
			Key: key, Session: inbox.AddPeer(key).Connect(wire.V5, 1, func() {}),
			Feed: outbox.Connect(key, wire.V5, slots.Bookmark{}, slots.FeedHooks{Updates: func() {}, Bodies: func(slots.Lane) {}}),
			Path: func() Path { return r.paths[i] }, Frames: func() {}, Parcels: func() {},
			Join: func(*slots.Transfer, func() ([]byte, error)) {},
		}, r.now)
		r.spare(i, rigRate)
	}
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) hear(peer int, f wire.Frame) { r.check(r.peers[peer].Hear(&f, r.now)) }

func (r *rig) spare(peer int, rate float64) {
	r.hear(peer, wire.Frame{Kind: wire.Spare, Size: int(rate / 1024)})
}

// pass moves the clock, and then codes and ticks as an engine does.
func (r *rig) pass(d Time) {
	r.now += d
	r.ResendDue(r.now)
	if plan := r.NextPlan(); plan != nil {
		plan.Code()
		plan.Publish()
	}
	r.Tick(r.now)
}

func (r *rig) message(size int) *slots.Message {
	r.bodies++
	m, err := slots.NewMessage(broadcast.Message{Label: []byte{r.bodies}, Body: make([]byte, size), Push: true}, rigLimits)
	r.check(err)
	return &m
}

// An outcome is what has left for each peer.
type outcome struct {
	plan            *wire.Plan // the last; nil if the body has gone as copies
	relayed, direct [][]int    // the numbers of the shards
}

// drain takes all parcels of the peers from the first on.
func (r *rig) drain(first int) outcome {
	o := outcome{relayed: make([][]int, len(r.peers)), direct: make([][]int, len(r.peers))}
	for range 2 { // Direct shards wait for the others.
		for i := first; i < len(r.peers); i++ {
			for parcel := (wire.Parcel{}); r.peers[i].NextParcel(&parcel, r.now); {
				r.note(&o, i, &parcel)
			}
		}
	}
	return o
}

func (r *rig) note(o *outcome, peer int, parcel *wire.Parcel) {
	if parcel.Plan != nil {
		o.plan = parcel.Plan
		return
	}
	list, shard := &o.direct[peer], &parcel.Shard
	if shard.Forward {
		list = &o.relayed[peer]
	}
	for _, s := range r.begun {
		if s.coded.Tag() == shard.Tag {
			*list = append(*list, shard.Position*s.layout.Groups+shard.Group)
		}
	}
}

// send broadcasts a new body, and returns its first division.
func (r *rig) send() outcome {
	r.check(r.Add(r.message(rigBytes), r.now))
	r.pass(0)
	return r.drain(0)
}

// relayedShare returns how much of the body goes through these relays.
func (o outcome) relayedShare(peers ...int) (share float64) {
	for _, i := range peers {
		if o.plan != nil {
			share += float64(len(o.relayed[i])*o.plan.ShardBytes) / float64(o.plan.Advert.Size)
		}
	}
	return share
}
