// Much of the work in a long outage would be post-quantum keys for dials that
// nobody answers.
//go:debug tlsmlkem=0

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nspcc-dev/dbft"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

const blockTime = time.Second

// A chain is four replicas on a test network, with their files on disk, and a
// record of all that they have sent and stored.
type chain struct {
	*icp2ptest.Group
	t   *testing.T
	dir string
	// forgetful replicas are not shown their pools when they start.
	forgetful bool
	// lives has each replica's latest. Read one only after it has crashed.
	lives [replicas]*replica

	mu       sync.Mutex
	changed  chan struct{} // closed and replaced by each event
	sent     []sending
	votes    map[heading]hash
	blocks   map[uint32]hash
	heights  [replicas]uint32
	synced   [replicas]int
	peak     int // of the slots in any pool
	offences []string
}

type sending struct {
	heading
	at time.Time
}

// simulate runs a test in virtual time, and fails it on a fork or a second vote.
func simulate(t *testing.T, test func(*testing.T, *chain)) {
	synctest.Test(t, func(t *testing.T) {
		c := &chain{t: t, dir: t.TempDir(), changed: make(chan struct{}), votes: map[heading]hash{}, blocks: map[uint32]hash{}}
		t.Cleanup(func() { // after the group's, so nothing is running
			for _, offence := range c.offences {
				t.Error(offence)
			}
		})
		c.Group = icp2ptest.New(t, replicas)
		test(t, c)
	})
}

func (c *chain) replica(i int) *replica {
	r := &replica{dir: filepath.Join(c.dir, strconv.Itoa(i)), blockTime: blockTime}
	if err := os.MkdirAll(r.dir, 0o700); err != nil {
		c.t.Fatal(err)
	}
	r.report = func(h header, synced bool) { c.record(func() { c.stored(i, h, synced) }) }
	r.connect = func(config icp2p.Config, dir string, blocks *ledger, awaits func(heading) bool) (network, error) {
		net, err := connect(config, dir, blocks, awaits)
		return tap{net, c}, err
	}
	return r
}

func (c *chain) start(members ...int) {
	for _, i := range members {
		c.lives[i] = c.replica(i)
		c.Run(i, c.lives[i].run)
	}
}

// A tap records the bytes that a replica has put in its pool, which is all that
// any peer can ever get from it.
type tap struct {
	network
	chain *chain
}

func (t tap) send(data []byte, grounds [][]byte, again bool) error {
	if err := t.network.send(data, grounds, again); err != nil {
		return err
	}
	p, ok := decodePayload(data)
	if !ok {
		return fmt.Errorf("it sent %x, which is no payload", data)
	}
	slots := t.network.(*adapter).client.Usage().Slots
	t.chain.record(func() {
		t.chain.sent = append(t.chain.sent, sending{p.Heading, time.Now()})
		t.chain.peak = max(t.chain.peak, slots)
		for _, q := range append(p.carried, p) {
			if q.Heading.Signer == p.Heading.Signer {
				t.chain.voted(q)
			}
		}
	})
	return nil
}

func (t tap) sent() [][]byte {
	if t.chain.forgetful {
		return nil
	}
	return t.network.sent()
}

func (c *chain) record(event func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	event()
	close(c.changed)
	c.changed = make(chan struct{})
}

// voted allows a signer one preparation in a round, and one commit at a height.
func (c *chain) voted(p *payload) {
	slot := p.Heading
	switch slot.Kind {
	case dbft.PrepareRequestType, dbft.PrepareResponseType:
		slot.Kind = dbft.PrepareRequestType
	case dbft.CommitType:
		slot.View = 0
	default:
		return
	}
	if first, ok := c.votes[slot]; ok && first != p.Hash() {
		c.offences = append(c.offences, fmt.Sprintf("replica %d signed a second %v at height %d in view %d", slot.Signer, p.Type(), slot.Height, p.ViewNumber()))
	}
	c.votes[slot] = p.Hash()
}

func (c *chain) stored(i int, h header, synced bool) {
	if other, ok := c.blocks[h.Height]; ok && other != h.hash() {
		c.offences = append(c.offences, fmt.Sprintf("fork: replica %d has %v at height %d, and another has %v", i, h.hash(), h.Height, other))
	}
	if h.Height != c.heights[i]+1 {
		c.offences = append(c.offences, fmt.Sprintf("replica %d stored block %d after block %d", i, h.Height, c.heights[i]))
	}
	c.blocks[h.Height], c.heights[i] = h.hash(), h.Height
	if synced {
		c.synced[i]++
	}
}

// read returns something of the record.
func read[T int | uint32 | bool | []sending | []string](c *chain, f func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return f()
}

// top returns the height of the longest ledger.
func (c *chain) top() uint32 { return read(c, func() uint32 { return slices.Max(c.heights[:]) }) }

// sendings returns the record of what matches.
func (c *chain) sendings(match func(sending) bool) []sending {
	return read(c, func() []sending {
		return slices.DeleteFunc(slices.Clone(c.sent), func(s sending) bool { return !match(s) })
	})
}

// within says whether the record comes to meet a condition in time.
func (c *chain) within(limit time.Duration, met func() bool) bool {
	ctx, cancel := context.WithTimeout(c.t.Context(), limit)
	defer cancel()
	for {
		var changed chan struct{}
		if read(c, func() bool { changed = c.changed; return met() }) {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

func (c *chain) reaches(height uint32, limit time.Duration, members ...int) bool {
	return c.within(limit, func() bool {
		return !slices.ContainsFunc(members, func(i int) bool { return c.heights[i] < height })
	})
}

// reach waits for members to store a block, and returns how long that took.
func (c *chain) reach(height uint32, limit time.Duration, members ...int) time.Duration {
	c.t.Helper()
	start := time.Now()
	if !c.reaches(height, limit, members...) {
		c.t.Fatalf("replicas %v did not reach block %d within %v%s", members, height, limit, c.describe())
	}
	return time.Since(start)
}

// await waits for a payload to enter its signer's pool.
func (c *chain) await(h heading) {
	c.t.Helper()
	if !c.within(time.Minute, func() bool { return slices.ContainsFunc(c.sent, func(s sending) bool { return s.heading == h }) }) {
		c.t.Fatalf("nobody sent %+v%s", h, c.describe())
	}
}

// describe shows the heights, and when each payload of the open one first left.
func (c *chain) describe() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	text, seen := fmt.Sprintf("\nheights: %v", c.heights), map[heading]bool{}
	for _, s := range c.sent {
		if s.Height > slices.Max(c.heights[:]) && !seen[s.heading] {
			seen[s.heading] = true
			text += fmt.Sprintf("\n%s %+v", s.at.Format("15:04:05.000"), s.heading)
		}
	}
	return text
}

func leader(height uint32) int { return int(height % replicas) }

func allBut(absent ...int) []int {
	return slices.DeleteFunc([]int{0, 1, 2, 3}, func(i int) bool { return slices.Contains(absent, i) })
}
