//go:build race

package icp2ptest_test

import (
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

// Without the group, these timers can crash the race detector.
func TestTimersThatAreDueAtOnceDoNotCrashTheRaceDetector(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	synctest.Test(t, func(t *testing.T) {
		icp2ptest.New(t, 1)
		t.Cleanup(func() {
			if procs := runtime.GOMAXPROCS(0); procs != 1 {
				t.Errorf("GOMAXPROCS is %d after the end of one group of two", procs)
			}
		})
		icp2ptest.New(t, 1)
		var firing sync.WaitGroup
		for range 4 {
			firing.Go(func() {
				for range 20_000 {
					<-time.After(0)
				}
			})
		}
		firing.Wait()
	})
	if procs := runtime.GOMAXPROCS(0); procs != 4 {
		t.Errorf("GOMAXPROCS is left at %d, and was 4", procs)
	}
}
