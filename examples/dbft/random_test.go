package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/nspcc-dev/dbft"

	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

var (
	seeds     = flag.Uint64("seeds", 3, "how many seeds of random faults to run")
	firstSeed = flag.Uint64("first-seed", 1, "the first of those seeds")
)

func TestRandomCrashesAndCuts(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Cleanup(func() {
				if t.Failed() {
					// The seed fixes the faults, but not the order of goroutines.
					t.Logf("replay with: go test -C examples/dbft -run RandomCrashes -first-seed %d -seeds 1 -count 10 -v", seed)
				}
			})
			simulate(t, func(t *testing.T, c *chain) {
				down := injectFaults(c, rand.New(rand.NewPCG(seed, 0)))
				c.Heal()
				for i, isDown := range down {
					if isDown {
						c.start(i)
					}
				}
				before := c.top()
				switch {
				case c.reaches(before+3, 5*time.Minute, allBut()...):
					t.Logf("%d blocks during the faults", before)
				case c.locked():
					t.Skipf("dBFT's own liveness lock, with no fork and no second vote%s", c.describe())
				default:
					t.Errorf("the chain is stuck after the faults%s", c.describe())
				}
			})
		})
	}
}

// injectFaults returns which replicas it has left down.
func injectFaults(c *chain, random *rand.Rand) (down [replicas]bool) {
	c.SetLinks(icp2ptest.Link{Delay: 50 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 0.02 * random.Float64()})
	c.start(allBut()...)
	for range 30 {
		pause := time.Duration(random.Int64N(int64(2 * blockTime)))
		i := random.IntN(replicas)
		other := (i + 1 + random.IntN(replicas-1)) % replicas
		if aimed := random.IntN(2) == 0; aimed {
			// Just after a replica has spoken is when a fault does the most harm.
			mark := len(c.sendings(func(s sending) bool { return int(s.Signer) == i }))
			c.within(pause, func() bool { return c.countSentBy(i) > mark })
			pause /= 50
		}
		time.Sleep(pause)
		switch fault := random.IntN(10); {
		case down[i]:
			c.start(i)
			down[i] = false
		case fault < 1:
			c.Crash(i)
			down[i] = true
		case fault < 4:
			c.Crash(i)
			c.start(i)
		case fault < 5:
			c.Isolate(i)
		case fault < 7:
			c.Cut(i, other)
		default:
			c.Heal()
		}
	}
	return down
}

// countSentBy needs the lock.
func (c *chain) countSentBy(signer int) (n int) {
	for _, s := range c.sent {
		if int(s.Signer) == signer {
			n++
		}
	}
	return n
}

// locked says whether the votes at the open height rule out a block on any
// network. In dBFT 2.0 a replica that has committed never leaves its view, and
// one that has left a view never returns. So two commits leave too few replicas
// to change the view, and those may have moved on already.
func (c *chain) locked() bool {
	var views [replicas]byte
	var committed [replicas]bool
	open := c.top() + 1
	for _, s := range c.sendings(func(s sending) bool { return s.Height == open }) {
		views[s.Signer] = max(views[s.Signer], s.View)
		committed[s.Signer] = committed[s.Signer] || s.Kind == dbft.CommitType
	}
	for view := range 256 {
		able := 0
		for i := range replicas {
			if int(views[i]) == view || int(views[i]) < view && !committed[i] {
				able++
			}
		}
		if able >= quorum {
			return false
		}
	}
	return true
}
