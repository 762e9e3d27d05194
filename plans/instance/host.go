package instance

import (
	"bufio"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
)

// sampleHost journals the health of the machine.
func (r *run) sampleHost() error {
	sample := r.place.load()
	if r.link != nil {
		sample.UnaskedDrops = r.link.UnaskedDrops()
	}
	return r.log.Write(journal.Event{Host: &sample})
}

func (m *machine) load() (sample journal.HostSample) {
	sample.Throttled = m.throttle.Throttled()
	if file, err := os.Open("/proc/stat"); err == nil {
		line, _ := bufio.NewReader(file).ReadString('\n') // A short line gives zeros.
		_ = file.Close()
		sample.Busy, sample.Total = processorTime(line)
	}
	return sample
}

// processorTime reads the first line of /proc/stat. Time that a hypervisor
// stole counts as busy, since the nodes could not have it.
func processorTime(line string) (busy, total time.Duration) {
	const (
		tick = 10 * time.Millisecond
		// The columns after steal repeat parts of the earlier ones.
		idle, ioWait, steal = 4, 5, 8
	)
	fields := strings.Fields(line)
	for column := 1; column < len(fields) && column <= steal; column++ {
		ticks, err := strconv.ParseInt(fields[column], 10, 64)
		if err != nil {
			return 0, 0
		}
		total += time.Duration(ticks) * tick
		if column != idle && column != ioWait {
			busy += time.Duration(ticks) * tick
		}
	}
	return busy, total
}
