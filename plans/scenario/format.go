package scenario

import (
	"time"

	"github.com/slotcast/slotcast/internal/units"
)

// FormatSize writes a number of bytes exactly, as a scenario file would: "2kB".
func FormatSize(bytes int64) string { return units.FormatSize(bytes) }

// FormatDuration writes d exactly, as a scenario file would: "50ms", "120s".
func FormatDuration(d time.Duration) string { return units.FormatDuration(d) }

// String writes the rate exactly, as a scenario file would: "200Mbit".
func (r BitRate) String() string { return units.FormatBitRate(int64(r)) }
