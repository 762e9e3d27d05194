package tutorial_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/examples/tutorial"
	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

// A ledger outlives its engine, as one on disk would.
type ledger struct {
	mu     sync.Mutex
	blocks []tutorial.Block
}

func (l *ledger) all() []tutorial.Block {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.blocks
}

func (l *ledger) Height() uint64 { return uint64(len(l.all())) }

func (l *ledger) Block(height uint64) (tutorial.Block, error) {
	if blocks := l.all(); height-1 < uint64(len(blocks)) {
		return blocks[height-1], nil
	}
	return tutorial.Block{}, fmt.Errorf("there is no block %d", height)
}

func (l *ledger) Append(block tutorial.Block) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.blocks = append(l.blocks, block)
	return nil
}

// A chain is four members' disks.
type chain struct {
	dir       string
	ledgers   [4]ledger
	proposals atomic.Int64 // no two are alike
}

func (c *chain) member(i int) func(context.Context, icp2p.Config) error {
	return func(ctx context.Context, config icp2p.Config) error {
		engine, err := tutorial.Start(config, filepath.Join(c.dir, fmt.Sprint(i)), &c.ledgers[i])
		if err != nil {
			return err
		}
		return engine.Run(ctx, func() []byte { return fmt.Append(nil, c.proposals.Add(1)) })
	}
}

// agree checks that every member has the same blocks, and at least so many.
func (c *chain) agree(t *testing.T, height int) {
	t.Helper()
	same := func(a, b tutorial.Block) bool { return slices.Equal(a.Data, b.Data) }
	for i := range c.ledgers {
		if blocks := c.ledgers[i].all(); len(blocks) < height || !slices.EqualFunc(blocks[:height], c.ledgers[0].all()[:height], same) {
			t.Fatalf("member %d has %d blocks, want the leader's first %d", i, len(blocks), height)
		}
	}
}

func TestMemberCatchesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &chain{dir: t.TempDir()}
		group := icp2ptest.New(t, 4)
		for i := range 4 {
			group.Run(i, c.member(i))
		}
		group.Crash(3)
		time.Sleep(30 * time.Second) // longer than the pools keep a height
		group.Run(3, c.member(3))
		time.Sleep(10 * time.Second)
		c.agree(t, 38)
	})
}

func TestFollowerKeepsUpWhileOneOfItsFeedersIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, copied := &chain{dir: t.TempDir()}, new(ledger)
		group := icp2ptest.New(t, 5)
		for i := range 4 {
			group.Run(i, func(ctx context.Context, config icp2p.Config) error {
				rpcKey := config.Members[4].Key
				config.Members = config.Members[:4]
				config.Members = append(config.Members, icp2p.Member{Key: rpcKey, Follower: true})
				return c.member(i)(ctx, config)
			})
		}
		group.Run(4, func(ctx context.Context, config icp2p.Config) error {
			validators := config.Members[:4]
			config.Members = validators[2:]
			return tutorial.Follow(ctx, config, validators, copied)
		})
		time.Sleep(3 * time.Second)
		group.Crash(3)
		time.Sleep(9*time.Second + 900*time.Millisecond)
		if copied.Height() != 12 {
			t.Errorf("the follower has %d of the leader's %d blocks, want 12", copied.Height(), c.ledgers[0].Height())
		}
	})
}

func TestHastyLeaderFillsNoPool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &chain{dir: t.TempDir()}
		group := icp2ptest.New(t, 4)
		group.SetLinks(icp2ptest.Link{Delay: time.Millisecond})
		leader := group.Start(0, icp2p.Config{Clients: []icp2p.ClientConfig{{
			Name: "chain/1", Limits: icp2p.Limits{Slots: 64, Bytes: 32 << 20, MessageBytes: 1 << 20},
		}}}).Client("chain/1")
		for i := 1; i < 4; i++ {
			group.Run(i, c.member(i))
		}
		time.Sleep(time.Second)
		for height := range uint64(80) {
			proposal := icp2p.Message{Label: append(binary.BigEndian.AppendUint64(nil, height+1), 1)}
			if err := leader.Apply(icp2p.Changes{AbortIf: func(icp2p.Message) bool { return true }, Add: []icp2p.Message{proposal}}); err != nil {
				t.Fatal(err)
			}
			time.Sleep(20 * time.Millisecond)
		}
		if height := c.ledgers[1].Height(); height != 80 {
			t.Errorf("member 1 has %d blocks", height)
		}
	})
}

func TestRestartedLeaderKeepsItsProposal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &chain{dir: t.TempDir()}
		group := icp2ptest.New(t, 4)
		group.Run(0, c.member(0))
		group.Run(1, c.member(1))
		for range 3 { // without a quorum
			time.Sleep(2 * time.Second)
			group.Crash(0)
			group.Run(0, c.member(0))
		}
		if made := c.proposals.Load(); made != 1 {
			t.Fatalf("the leader made %d proposals for the first height", made)
		}
		group.Run(2, c.member(2))
		group.Run(3, c.member(3))
		time.Sleep(5 * time.Second)
		c.agree(t, 3)
	})
}
