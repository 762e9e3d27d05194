package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nspcc-dev/dbft"

	"github.com/slotcast/slotcast/icp2p"
)

func TestWithoutFaultsEveryBlockIsAgreedInItsFirstView(t *testing.T) {
	simulate(t, func(t *testing.T, c *chain) {
		c.start(allBut()...)
		c.reach(8, 9*blockTime, allBut()...)
		if extra := c.sendings(func(s sending) bool {
			return s.Height > 1 && (s.Kind == dbft.ChangeViewType || s.Kind == dbft.RecoveryRequestType)
		}); len(extra) > 0 {
			t.Errorf("replicas timed out: %+v", extra)
		}
	})
}

func TestTheChainOutlivesItsLeader(t *testing.T) {
	const height = 3
	victim := leader(height)
	proposal := heading{height, 0, dbft.PrepareRequestType, uint8(victim)}
	for name, test := range map[string]struct {
		doom func(*chain)
		view byte
	}{
		"before it proposes":          {func(c *chain) { c.reach(height-1, time.Minute, victim) }, 1},
		"with its proposal unsent":    {func(c *chain) { c.reach(height-1, time.Minute, victim); c.Isolate(victim); c.await(proposal) }, 1},
		"with its proposal under way": {func(c *chain) { c.await(proposal); time.Sleep(10 * time.Millisecond) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, c *chain) {
				c.start(allBut()...)
				test.doom(c)
				c.Crash(victim)
				t.Logf("the next block took %v", c.reach(height, 8*blockTime, allBut(victim)...))
				for _, s := range c.sendings(func(s sending) bool { return s.Height == height && s.Kind == dbft.CommitType }) {
					if s.View != test.view {
						t.Errorf("replica %d committed in view %d, want %d", s.Signer, s.View, test.view)
					}
				}

				// With another one down, every block needs the old leader's vote.
				c.Heal()
				c.start(victim)
				c.Crash(leader(height + 1))
				c.reach(height+3, 20*blockTime, allBut(leader(height+1))...)
			})
		})
	}
}

// restartLeader crashes a leader that has proposed, and has it back in the same
// round, which a cut keeps open.
func restartLeader(c *chain) {
	const height = 2
	victim := leader(height)
	c.start(allBut()...)
	c.reach(height-1, time.Minute, allBut()...)
	for _, i := range allBut(victim, 0) {
		c.Isolate(i)
	}
	c.await(heading{height, 0, dbft.PrepareResponseType, 0})
	c.Crash(victim)
	c.start(victim)
	time.Sleep(2 * blockTime)
}

func TestARestartedLeaderStandsByItsProposal(t *testing.T) {
	simulate(t, func(_ *testing.T, c *chain) {
		restartLeader(c)
		c.Heal()
		c.reach(4, 20*blockTime, allBut()...)
	})
}

func TestWithoutTheReplayARestartedLeaderProposesTwice(t *testing.T) {
	simulate(t, func(t *testing.T, c *chain) {
		c.forgetful = true
		restartLeader(c)
		for i := range replicas {
			c.Crash(i)
		}
		if want := "replica 2 signed a second PrepareRequest at height 2 in view 0"; !slices.Contains(c.offences, want) {
			t.Errorf("the offences are %q, and lack %q", c.offences, want)
		}
		c.offences = nil
	})
}

// Every commit is on disk and none has arrived when the power fails. The leader
// never returns, so the block must come from what the others kept.
func TestAQuorumThatHasCommittedFinishesTheBlockAfterACrash(t *testing.T) {
	simulate(t, func(t *testing.T, c *chain) {
		const height = 2
		c.start(allBut()...)
		for i := range uint8(replicas) {
			c.await(heading{height, 0, dbft.CommitType, i})
		}
		for i := range replicas {
			c.Crash(i)
		}
		if c.top() >= height {
			t.Fatal("the crash came too late")
		}
		c.start(allBut(leader(height))...)
		c.reach(height, blockTime, allBut(leader(height))...)
	})
}

func TestAFollowerCatchesUp200Blocks(t *testing.T) {
	simulate(t, func(t *testing.T, c *chain) {
		const behind, follower = 200, 3
		c.start(allBut()...)
		c.reach(1, time.Minute, allBut()...)
		c.Crash(follower)
		c.reach(1+behind, 3*behind*blockTime, allBut(follower)...)

		c.start(follower)
		took := c.reach(1+behind, 5*blockTime, follower)
		synced := read(c, func() int { return c.synced[follower] })
		t.Logf("caught up in %v, with %d blocks synced; the fullest pool had %d payloads", took, synced, read(c, func() int { return c.peak }))
		if synced < behind-lingerBlocks {
			t.Errorf("only %d blocks came by sync, so the peers have not aborted the others", synced)
		}
		c.Crash(0) // The follower is now part of every quorum.
		c.reach(c.top()+3, 20*blockTime, allBut(0)...)
	})
}

func TestABlockFollowsHalfAnHourWithoutAQuorum(t *testing.T) {
	// A replica that times out in view 0 sets its timer to four block times. It
	// stays in that view without a quorum, so the timeout does not grow.
	const timeout, outage, height = 4 * blockTime, 30 * time.Minute, 3
	simulate(t, func(t *testing.T, c *chain) {
		// Only a bare quorum is back, without the leader, so the view must change too.
		gone, late := leader(height), leader(height+1)
		c.start(allBut()...)
		c.reach(height-1, time.Minute, allBut()...)
		c.Crash(gone)
		c.Crash(late)
		time.Sleep(outage)
		if c.top() != height-1 {
			t.Fatalf("block %d was made without a quorum", c.top())
		}
		asked := c.sendings(func(s sending) bool { return s.Height == height && s.Signer == 1 && s.Kind == dbft.RecoveryRequestType })
		if n := len(asked); n < 2 || asked[n-1].at.Sub(asked[n-2].at) != timeout {
			t.Fatalf("a stalled replica does not time out every %v: it did so %d times", timeout, n)
		}

		c.start(late)
		took := c.reach(height, 2*timeout, allBut(gone)...)
		sent, peak := len(c.sendings(func(sending) bool { return true })), read(c, func() int { return c.peak })
		t.Logf("the block took %v; %d payloads were sent, and the fullest pool had %d", took, sent, peak)
		if peak > 20 {
			t.Errorf("a pool grew to %d payloads", peak)
		}
	})
}

func TestAReplicaThatLostItsLedgerRefusesToVote(t *testing.T) {
	simulate(t, func(t *testing.T, c *chain) {
		c.start(allBut()...)
		c.reach(3, time.Minute, 0)
		c.Crash(0)
		r := c.replica(0)
		if err := os.Remove(filepath.Join(r.dir, "ledger")); err != nil {
			t.Fatal(err)
		}
		result := make(chan error)
		c.Run(0, func(ctx context.Context, config icp2p.Config) error {
			ctx, cancel := context.WithTimeout(ctx, blockTime)
			defer cancel()
			result <- r.run(ctx, config)
			return nil
		})
		if err := <-result; err == nil || !strings.Contains(err.Error(), "could now contradict itself") {
			t.Errorf("got the error %v", err)
		}
	})
}
