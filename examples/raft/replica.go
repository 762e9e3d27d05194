package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"log"
	"log/slog"
	"maps"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/slotcast/slotcast/icp2p"
)

const (
	tickInterval = 100 * time.Millisecond
	// snapshotEvery is the number of entries between two snapshots.
	snapshotEvery = 500
	// leaverGrace lets a replica that is removed hear of that.
	leaverGrace = 5 * time.Second
)

// A replica keeps a copy of a table of keys and values. Its storage stands in for a disk,
// and outlasts a run.
type replica struct {
	id      uint64
	storage *raft.MemoryStorage
	calls   chan func()

	// Only the goroutine of run uses these.
	transport
	node       *icp2p.Node
	table      map[string][]byte
	conf       *pb.ConfState
	applied    uint64
	snapshotAt uint64
	restored   int // snapshots that have come from a leader
}

// newReplica returns one of the founders, or else a newcomer that knows of no group.
func newReplica(id uint64, founders ...uint64) (*replica, error) {
	r := &replica{id: id, storage: raft.NewMemoryStorage(), calls: make(chan func())}
	if !slices.Contains(founders, id) {
		return r, nil
	}
	first := &pb.SnapshotMetadata{Index: new(uint64(1)), Term: new(uint64(1)), ConfState: &pb.ConfState{Voters: founders}}
	return r, r.storage.ApplySnapshot(&pb.Snapshot{Metadata: first})
}

// run returns when ctx ends. config.Members lists all who may ever join, by their IDs.
func (r *replica) run(ctx context.Context, config icp2p.Config) (err error) {
	config.Clients, config.LeaverGrace = []icp2p.ClientConfig{clientConfig}, leaverGrace
	r.node, err = icp2p.Start(config)
	if err != nil {
		return err
	}
	defer r.node.Close()
	r.client, r.members = r.node.Client(clientConfig.Name), config.Members
	if err := r.boot(); err != nil {
		return err
	}
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			r.raft.Tick()
		case d := <-r.client.Deliveries():
			r.receive(d)
		case call := <-r.calls:
			call()
		}
		for err == nil && r.raft.HasReady() {
			err = r.handle(r.raft.Ready())
		}
	}
	return err
}

func (r *replica) boot() error {
	snapshot, err := r.storage.Snapshot()
	if err == nil {
		err = r.restore(snapshot)
	}
	if err != nil {
		return err
	}
	r.raft, err = raft.NewRawNode(&raft.Config{
		ID: r.id, Storage: r.storage, Applied: r.applied, ElectionTick: 10, HeartbeatTick: 1,
		MaxSizePerMsg: 1 << 20, MaxInflightMsgs: 1024, MaxInflightBytes: 8 << 20,
		CheckQuorum: true, PreVote: true, StepDownOnRemoval: true,
		// A replica that restarts gets recent messages again, and would append a proposal twice.
		DisableProposalForwarding: true,
		Logger:                    &raft.DefaultLogger{Logger: log.New(io.Discard, "", 0)},
	})
	return err
}

// handle stores what raft has ready, applies it, and then sends.
func (r *replica) handle(ready raft.Ready) (err error) {
	if !raft.IsEmptySnap(ready.Snapshot) {
		r.restored++
		err = cmp.Or(r.storage.ApplySnapshot(ready.Snapshot), r.restore(ready.Snapshot))
	}
	if !raft.IsEmptyHardState(ready.HardState) {
		err = cmp.Or(err, r.storage.SetHardState(ready.HardState))
	}
	err = cmp.Or(err, r.storage.Append(ready.Entries))
	for i := 0; i < len(ready.CommittedEntries) && err == nil; i++ {
		err = r.apply(ready.CommittedEntries[i])
	}
	if err != nil {
		return err
	}
	r.raft.Advance(ready)
	for _, m := range ready.Messages {
		if err := r.send(m); err != nil {
			slog.Warn("a message was not sent", "replica", r.id, "cause", err)
		}
	}
	return nil
}

func (r *replica) apply(e *pb.Entry) error {
	r.applied = e.GetIndex()
	if e.GetType() == pb.EntryConfChange {
		change := new(pb.ConfChange)
		if err := proto.Unmarshal(e.GetData(), change); err != nil {
			return err
		}
		// A newcomer takes only a snapshot that names it.
		return cmp.Or(r.setConf(r.raft.ApplyConfChange(change)), r.snapshot())
	}
	if key, value, found := bytes.Cut(e.GetData(), []byte("=")); found {
		r.table[string(key)] = value
	}
	if r.applied >= r.snapshotAt+snapshotEvery {
		return r.snapshot()
	}
	return nil
}

// snapshot takes one, and drops the entries before the last.
func (r *replica) snapshot() error {
	data, err := json.Marshal(r.table)
	if err != nil {
		return err
	}
	if _, err := r.storage.CreateSnapshot(r.applied, r.conf, data); err != nil {
		return err
	}
	_ = r.storage.Compact(r.snapshotAt) // It fails if they are gone already.
	r.snapshotAt = r.applied
	return nil
}

func (r *replica) restore(s *pb.Snapshot) error {
	r.table, r.applied, r.snapshotAt = map[string][]byte{}, s.GetMetadata().GetIndex(), s.GetMetadata().GetIndex()
	if len(s.GetData()) > 0 {
		if err := json.Unmarshal(s.GetData(), &r.table); err != nil {
			return err
		}
	}
	return r.setConf(s.GetMetadata().GetConfState())
}

// setConf cuts off the replicas that have left. IDs are given out in order, and those above
// the voters' stay listed, since one may have become leader while this replica was down.
func (r *replica) setConf(conf *pb.ConfState) error {
	r.conf = conf
	var members []icp2p.Member
	for i, m := range r.members {
		id := uint64(i + 1)
		if id == r.id || slices.Contains(conf.GetVoters(), id) || !slices.ContainsFunc(conf.GetVoters(), func(voter uint64) bool { return voter > id }) {
			members = append(members, m)
		}
	}
	return r.node.SetMembers(members)
}

// do calls f on the goroutine of run, unless ctx ends first.
func (r *replica) do(ctx context.Context, f func() error) error {
	done := make(chan error, 1)
	select {
	case r.calls <- func() { done <- f() }:
		return <-done
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// set proposes a value, which only the leader can do.
func (r *replica) set(ctx context.Context, key string, value []byte) error {
	return r.do(ctx, func() error { return r.raft.Propose(append([]byte(key+"="), value...)) })
}

// change proposes that a replica joins or leaves, which only the leader can do.
func (r *replica) change(ctx context.Context, kind pb.ConfChangeType, id uint64) error {
	return r.do(ctx, func() error { return r.raft.ProposeConfChange(&pb.ConfChange{Type: &kind, NodeId: &id}) })
}

// A view is what a replica knows at some moment.
type view struct {
	term, leader uint64
	voters       []uint64
	table        map[string][]byte
	restored     int
}

func (r *replica) look(ctx context.Context) (v view, err error) {
	err = r.do(ctx, func() error {
		status := r.raft.BasicStatus()
		v = view{status.GetTerm(), status.Lead, r.conf.GetVoters(), maps.Clone(r.table), r.restored}
		return nil
	})
	return v, err
}

// await looks at the replica until it is as wanted.
func (r *replica) await(ctx context.Context, wanted func(view) bool) (view, error) {
	for poll := time.Tick(tickInterval / 10); ; <-poll {
		if v, err := r.look(ctx); err != nil || wanted(v) {
			return v, err
		}
	}
}
