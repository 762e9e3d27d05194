package main

import (
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/slotcast/slotcast/icp2p"
)

// Raft sends again what a peer lacks, so a message need only outlast a short cut.
const lifetime, snapshotLifetime = 5 * time.Second, time.Minute

var clientConfig = icp2p.ClientConfig{
	Name: "raft", Ordered: true,
	Limits: icp2p.Limits{Slots: 1 << 15, Bytes: 256 << 20, MessageBytes: 64 << 20},
}

// A transport carries raft's messages. The replica with the ID i is members[i-1].
type transport struct {
	client  *icp2p.Client
	members []icp2p.Member
	raft    *raft.RawNode
}

func (t transport) knows(id uint64) bool { return id >= 1 && id <= uint64(len(t.members)) }

func (t transport) send(m *pb.Message) error {
	body, err := proto.Marshal(m)
	if err != nil || !t.knows(m.GetTo()) {
		return err
	}
	out := icp2p.Message{Body: body, To: []icp2p.Key{t.members[m.GetTo()-1].Key}, Push: true, Lifetime: lifetime}
	if m.GetType() == pb.MsgSnap {
		out.Lifetime = snapshotLifetime
		// Raft's next probe comes after the snapshot, so its answer tells whether that arrived.
		t.raft.ReportSnapshot(m.GetTo(), raft.SnapshotFinish)
	}
	if _, err = t.client.Broadcast(out); err != nil {
		t.raft.ReportUnreachable(m.GetTo())
	}
	return err
}

func (t transport) receive(d icp2p.Delivery) {
	m := new(pb.Message)
	if proto.Unmarshal(d.Body, m) == nil && t.knows(m.GetFrom()) && t.members[m.GetFrom()-1].Key == d.From {
		_ = t.raft.Step(m) // It refuses the answers of a replica that has been removed.
	}
}
