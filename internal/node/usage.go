package node

import (
	"bytes"
	"os"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/slotcast/slotcast/internal/journal"
)

// thisProcess returns the CPU time and the resident size of this process.
func thisProcess() journal.ProcessSample {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // It fails only on bad arguments.
	sample := journal.ProcessSample{CPU: time.Duration(usage.Utime.Nano() + usage.Stime.Nano())}
	// On Linux the peak in usage would include the parent's, from before exec.
	if status, err := os.ReadFile("/proc/self/status"); err == nil {
		sample.RSSBytes, sample.PeakRSSBytes = ProcBytes(status, "VmRSS"), ProcBytes(status, "VmHWM")
	}
	if sample.RSSBytes == 0 {
		sample.RSSBytes = runtimeBytes("/memory/classes/total:bytes") - runtimeBytes("/memory/classes/heap/released:bytes")
	}
	if runtime.GOOS == "darwin" {
		sample.PeakRSSBytes = int64(usage.Maxrss) //nolint:unconvert // 32 bits wide on some systems
	}
	return sample
}

// ProcBytes returns the value of a line "NAME: N kB" in a file of /proc, or
// zero if there is none.
func ProcBytes(file []byte, name string) int64 {
	for line := range bytes.Lines(file) {
		if value, ok := bytes.CutPrefix(line, []byte(name+":")); ok {
			kibibytes, _ := strconv.ParseInt(string(bytes.Trim(value, " \t\nkB")), 10, 64)
			return kibibytes << 10
		}
	}
	return 0
}
