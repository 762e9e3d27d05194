// Raft runs etcd's raft on icp2p, with four replicas on 127.0.0.1 in one process. Three
// found a group, the fourth joins by a snapshot, and then the leader leaves. transport.go
// is all that it takes to join the two libraries.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/slotcast/slotcast/icp2p"
)

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	configs, members := make([]icp2p.Config, 4), make([]icp2p.Member, 4)
	for i := range configs {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer conn.Close()
		configs[i] = icp2p.Config{Key: icp2p.GenerateKey(), Conn: conn, Members: members}
		members[i] = icp2p.Member{Key: icp2p.KeyOf(configs[i].Key), Addr: conn.LocalAddr().String()}
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	var replicas []*replica
	for i, config := range configs {
		r, err := newReplica(uint64(i+1), 1, 2, 3)
		if err != nil {
			return err
		}
		replicas = append(replicas, r)
		running.Go(func() { stop(r.run(ctx, config)) })
	}
	return demonstrate(ctx, replicas, out)
}

func demonstrate(ctx context.Context, replicas []*replica, out io.Writer) error {
	const keys = 1000
	for i := range keys {
		key := fmt.Sprint("key ", i)
		if _, err := propose(ctx, replicas, func(r *replica) error { return r.set(ctx, key, []byte("value")) }); err != nil {
			return err
		}
	}
	leader, err := changeGroup(ctx, replicas, pb.ConfChangeAddNode, 4)
	if err != nil {
		return err
	}
	v, err := replicas[3].await(ctx, func(v view) bool { return len(v.voters) == 4 })
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Replica 4 has joined, and has %d keys from a snapshot.\n", len(v.table))

	if _, err := changeGroup(ctx, replicas, pb.ConfChangeRemoveNode, leader.id); err != nil {
		return err
	}
	v, err = replicas[leader.id%4].await(ctx, func(v view) bool { return len(v.voters) == 3 && slices.Contains(v.voters, v.leader) })
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "The leader %d has left, and %d leads %v.\n", leader.id, v.leader, v.voters)
	return nil
}

// propose offers something to the replicas until one takes it, and returns that leader.
func propose(ctx context.Context, replicas []*replica, offer func(*replica) error) (*replica, error) {
	for poll := time.Tick(tickInterval); ctx.Err() == nil; <-poll {
		for _, r := range replicas {
			if offer(r) == nil {
				return r, nil
			}
		}
	}
	return nil, context.Cause(ctx)
}

// changeGroup proposes a change until the leader has made it. Raft drops one while a new
// leader catches up, or another is under way.
func changeGroup(ctx context.Context, replicas []*replica, kind pb.ConfChangeType, id uint64) (*replica, error) {
	for {
		leader, err := propose(ctx, replicas, func(r *replica) error { return r.change(ctx, kind, id) })
		if err != nil {
			return nil, err
		}
		patience, cancel := context.WithTimeout(ctx, 3*time.Second)
		_, err = leader.await(patience, func(v view) bool { return slices.Contains(v.voters, id) == (kind == pb.ConfChangeAddNode) })
		cancel()
		if err == nil {
			return leader, nil
		}
	}
}
