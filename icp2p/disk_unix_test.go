//go:build unix

package icp2p_test

import (
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func TestFailedWriteIsAnErrorAndReachesNoPeer(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.start(0, icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")})
		n := g.startAll()
		n[0].send(message("before", 10))

		var limit syscall.Rlimit
		check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
		check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: limit.Max}))
		_, err := n[0].Broadcast(pushed("unwritten", 2<<20))
		check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
		wantError(t, err, "file too large")

		n[0].send(message("after", 10))
		n[1].expect(time.Second, "before", "after")
		n[1].expectNothing()
		if got := validated(n[0].Client); !slices.Equal(got, []string{"before", "after"}) {
			t.Errorf("the pool has %q", got)
		}
	})
}
