package bubble

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// ErrStopped reports a virtual clock that no longer advances.
var ErrStopped = errors.New("the virtual clock has stopped")

// limits count looks rather than time, so that a host that was asleep or a
// process that was suspended is not taken for a stopped clock.
type limits struct {
	interval time.Duration
	// idle looks in a row find the process waiting, which a slow disk may explain
	// for a while. busy ones find it at work, as when a large group starts.
	idle, busy int
	// interrupted ones may pass once the run is to end.
	interrupted int
}

var defaultLimits = limits{interval: time.Second, idle: 20, busy: 180, interrupted: 5}

const (
	// idleShare is the part of a core below which a process counts as waiting.
	idleShare = 20
	// maxStackBytes holds the stacks of some tens of thousands of goroutines.
	maxStackBytes = 64 << 20
)

type watchdog struct {
	limits
	beats atomic.Uint64
}

// watch returns once the clock has stopped.
func (w *watchdog) watch(ctx context.Context) error {
	tick := time.NewTicker(w.interval)
	defer tick.Stop()
	var beats uint64
	var used time.Duration
	for still, idle := 0, 0; ; {
		<-tick.C
		lastBeats, lastUsed := beats, used
		beats, used = w.beats.Load(), processorTime()
		still, idle = still+1, idle+1
		if beats != lastBeats {
			still = 0
		}
		if still == 0 || used-lastUsed > w.interval/idleShare {
			idle = 0
		}
		switch {
		case ctx.Err() != nil && still >= w.interrupted:
			return context.Cause(ctx)
		case idle >= w.idle || still >= w.busy:
			return fmt.Errorf("%w for %s: %s", ErrStopped, time.Duration(still)*w.interval, culprit())
		}
	}
}

func processorTime() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // It fails only on bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

var (
	// header is the first line of a goroutine in a bubble, with its state.
	header = regexp.MustCompile(`^goroutine \d+ \[([^,\]]+)[^\]]*synctest bubble`)
	// caller is a function from outside the standard library, or from main.
	caller = regexp.MustCompile(`(?m)^((?:main\.|[\w-]+\.[\w.-]+/)\S*)\(.*\)$`)
)

// culprit describes a goroutine that holds the clock up, and writes the stacks
// of all such to standard error.
func culprit() string {
	stacks := make([]byte, maxStackBytes)
	found := ""
	for stack := range bytes.SplitSeq(stacks[:runtime.Stack(stacks, true)], []byte("\n\n")) {
		state := header.FindSubmatch(stack)
		if state == nil || strings.HasSuffix(string(state[1]), "(durable)") {
			continue
		}
		fmt.Fprintf(os.Stderr, "%s\n\n", stack)
		if place := caller.FindSubmatch(stack); found == "" && place != nil {
			found = fmt.Sprintf("a goroutine is in the state %q in %s. ", state[1], place[1])
		}
	}
	return found + "Virtual time passes only while every goroutine waits for a channel, a timer or a condition"
}
