package bubble

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// The garbage that may build up: enough that a small run rarely collects, and
// a small enough share that a large one fits where its live heap nearly does.
const (
	garbageBytes                            = 256 << 20
	leastGarbagePercent, mostGarbagePercent = 25, 1000
)

// tuneCollector follows the live heap for good, unless the user has set GOGC.
func tuneCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for range time.Tick(100 * time.Millisecond) {
		metrics.Read(live)
		percent := garbageBytes * 100 / max(live[0].Value.Uint64(), 1)
		debug.SetGCPercent(int(min(max(percent, leastGarbagePercent), mostGarbagePercent)))
	}
}
