package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

// A cluster is replicas in virtual time, of which the first three are the founders.
type cluster struct {
	*icp2ptest.Group
	t        *testing.T
	ctx      context.Context
	replicas []*replica
	up       []*replica
	want     map[string][]byte
}

func simulate(t *testing.T, size int, link icp2ptest.Link, test func(*cluster)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 15*time.Minute)
		defer cancel()
		c := &cluster{Group: icp2ptest.New(t, size), t: t, ctx: ctx, want: map[string][]byte{}}
		c.SetLinks(link)
		for i := range size {
			r, err := newReplica(uint64(i+1), 1, 2, 3)
			c.check(err)
			c.replicas = append(c.replicas, r)
			c.start(r)
		}
		test(c)
	})
}

var fast = icp2ptest.Link{Delay: 25 * time.Millisecond, BytesPerSecond: 12_500_000}

func (c *cluster) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func member(r *replica) int { return int(r.id - 1) }

func (c *cluster) start(r *replica) {
	c.Run(member(r), r.run)
	c.up = append(c.up, r)
}

func (c *cluster) ignore(r *replica) {
	c.up = slices.DeleteFunc(c.up, func(other *replica) bool { return other == r })
}

func (c *cluster) crash(r *replica) {
	c.Crash(member(r))
	c.ignore(r)
}

func (c *cluster) await(r *replica, wanted func(view) bool) view {
	c.t.Helper()
	v, err := r.await(c.ctx, wanted)
	c.check(err)
	return v
}

func anyhow(view) bool { return true }

// leader waits until one of the replicas that are up is followed by all of them.
func (c *cluster) leader() *replica {
	for ; ; time.Sleep(tickInterval) {
		id := c.await(c.up[0], anyhow).leader
		if id != 0 && slices.Contains(c.up, c.replicas[id-1]) && !slices.ContainsFunc(c.up, func(r *replica) bool {
			v := c.await(r, anyhow)
			return v.leader != id && len(v.voters) > 0
		}) {
			return c.replicas[id-1]
		}
	}
}

// load proposes each value once, 100 a second, and waits until all founders that are up have them.
func (c *cluster) load(count int, size func(int) int) (payload int) {
	c.t.Helper()
	leader := c.leader()
	for i := range count {
		key := fmt.Sprint(len(c.want))
		c.want[key], payload = bytes.Repeat([]byte{byte(i)}, size(i)), payload+size(i)
		c.check(leader.set(c.ctx, key, c.want[key]))
		time.Sleep(10 * time.Millisecond)
	}
	for _, r := range c.up {
		if len(c.await(r, anyhow).voters) > 0 {
			c.awaitTable(r)
		}
	}
	return payload
}

func (c *cluster) awaitTable(r *replica) view {
	c.t.Helper()
	v := c.await(r, func(v view) bool { return len(v.table) == len(c.want) })
	if !maps.EqualFunc(v.table, c.want, bytes.Equal) {
		c.t.Fatalf("replica %d has other values", r.id)
	}
	return v
}

func small(int) int { return 200 }

// mixed has sizes that go on the update stream, and on streams of their own.
func mixed(i int) int { return []int{40_000, 200, 200, 200, 200, 2000, 200, 200, 200, 200}[i%10] }

func TestLeaderSendsEachEntryOnce(t *testing.T) {
	for _, loss := range []float64{0, 0.002} {
		t.Run(fmt.Sprint("loss ", loss), func(t *testing.T) {
			link := fast
			link.Loss = loss
			simulate(t, 3, link, func(c *cluster) {
				leader := c.leader()
				time.Sleep(3 * time.Second) // The nodes probe their links at first.
				before, began := c.Sent(member(leader)), time.Now()
				payload := c.load(1000, mixed)
				ratio := float64(c.Sent(member(leader))-before) / float64(2*payload)
				c.t.Logf("all had committed after %v, and the leader sent %.3f times the payload", time.Since(began), ratio)
				if ratio > 1.2 {
					c.t.Error("that is too much")
				}
			})
		})
	}
}

func TestIdleGroupKeepsItsTerm(t *testing.T) {
	simulate(t, 3, fast, func(c *cluster) {
		term := c.await(c.leader(), anyhow).term
		time.Sleep(10 * time.Minute)
		for _, r := range c.replicas {
			if v := c.await(r, anyhow); v.term != term || v.leader == 0 {
				t.Errorf("replica %d has gone from term %d to %d, and follows %d", r.id, term, v.term, v.leader)
			}
		}
	})
}

func TestLeaderCrashesAndIsCutOff(t *testing.T) {
	simulate(t, 3, fast, func(c *cluster) {
		c.load(20, small)
		first := c.leader()
		c.crash(first)
		c.load(20, small)
		c.start(first)
		c.awaitTable(first)

		second := c.leader()
		c.Isolate(member(second))
		c.ignore(second)
		c.check(second.set(c.ctx, "lost", nil))
		c.load(20, small)
		c.Heal()
		c.awaitTable(second)
	})
}

func TestLaggardCatchesUpByASnapshot(t *testing.T) {
	simulate(t, 3, fast, func(c *cluster) {
		leader := c.leader()
		laggard := c.replicas[leader.id%3]
		c.crash(laggard)
		c.load(2*snapshotEvery+10, func(int) int { return 2000 })
		time.Sleep(lifetime)
		c.start(laggard)
		if v := c.awaitTable(laggard); v.restored != 1 {
			t.Errorf("it has taken %d snapshots", v.restored)
		}
	})
}

func TestMembersChangeWhileOneIsDown(t *testing.T) {
	simulate(t, 5, fast, func(c *cluster) {
		c.load(20, small)
		leaver := c.leader()
		absent := c.replicas[leaver.id%3]
		change := func(kind pb.ConfChangeType, r *replica) {
			_, err := changeGroup(c.ctx, c.up, kind, r.id)
			c.check(err)
		}
		change(pb.ConfChangeAddNode, c.replicas[3])
		c.crash(absent)
		change(pb.ConfChangeAddNode, c.replicas[4])
		c.awaitTable(c.replicas[4])
		change(pb.ConfChangeRemoveNode, leaver)
		c.ignore(leaver)
		c.load(20, small)
		c.start(absent)
		if v := c.awaitTable(absent); len(v.voters) != 4 || slices.Contains(v.voters, leaver.id) {
			t.Errorf("the voters are %v", v.voters)
		}

		// A follower that is removed hears of that too.
		follower := c.up[slices.IndexFunc(c.up, func(r *replica) bool { return r != c.leader() })]
		change(pb.ConfChangeRemoveNode, follower)
		c.await(follower, func(v view) bool { return len(v.voters) == 3 })
	})
}

func TestOnLoopback(t *testing.T) {
	var out strings.Builder
	err := run(&out)
	if !regexp.MustCompile(`(?s)joined, and has \d+ keys .* has left, and \d leads`).MatchString(out.String()) || err != nil {
		t.Errorf("it ended with %v, and printed:\n%s", err, &out)
	}
}

func TestTransportIsShort(t *testing.T) {
	source, err := os.ReadFile("transport.go")
	if lines := bytes.Count(source, []byte("\n")); err != nil || lines > 60 {
		t.Errorf("it has %d lines (%v)", lines, err)
	}
}
