package node

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
)

// ownProcess is the home of a node that is a process.
type ownProcess struct{}

func (ownProcess) adopt(backend broadcast.Broadcaster) broadcast.Broadcaster { return backend }

func (ownProcess) usage() (*journal.ProcessSample, int64) {
	return new(thisProcess()), runtimeBytes("/gc/heap/live:bytes")
}

// thisProcess returns the CPU time and the resident size of this process.
func thisProcess() journal.ProcessSample {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // It fails only on bad arguments.
	sample := journal.ProcessSample{CPU: time.Duration(usage.Utime.Nano() + usage.Stime.Nano())}
	// On Linux the peak in usage would include the parent's, from before exec.
	if status, err := os.ReadFile("/proc/self/status"); err == nil {
		sample.RSSBytes, sample.PeakRSSBytes = process.ProcBytes(status, "VmRSS"), process.ProcBytes(status, "VmHWM")
	}
	if sample.RSSBytes == 0 {
		sample.RSSBytes = runtimeBytes("/memory/classes/total:bytes") - runtimeBytes("/memory/classes/heap/released:bytes")
	}
	if runtime.GOOS == "darwin" {
		sample.PeakRSSBytes = int64(usage.Maxrss) //nolint:unconvert // 32 bits wide on some systems
	}
	return sample
}
