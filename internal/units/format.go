package units

import (
	"math"
	"strconv"
	"time"
)

// FormatNumber writes f exactly, with an exponent only if it is extreme.
func FormatNumber(f float64) string {
	if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e15) {
		return strconv.FormatFloat(f, 'g', -1, 64)
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}

type unit struct {
	name string
	size int64
}

// formatIn writes n exactly, in the first unit that takes at most one decimal.
// The last unit must have size 1.
func formatIn(n int64, units ...unit) string {
	for _, u := range units {
		if whole := strconv.FormatInt(n/u.size, 10); n >= u.size && n%u.size == 0 {
			return whole + u.name
		} else if n >= u.size && u.size%100 == 0 && n%(u.size/10) == 0 {
			return whole + "." + strconv.FormatInt(n%u.size/(u.size/10), 10) + u.name
		}
	}
	return strconv.FormatInt(n, 10) + units[len(units)-1].name
}

// FormatSize writes a number of bytes exactly, as a scenario file would: "2kB".
func FormatSize(bytes int64) string {
	return formatIn(bytes, unit{"TB", 1e12}, unit{"TiB", 1 << 40}, unit{"GB", 1e9}, unit{"GiB", 1 << 30},
		unit{"MB", 1e6}, unit{"MiB", 1 << 20}, unit{"kB", 1e3}, unit{"KiB", 1 << 10}, unit{"B", 1})
}

// FormatDuration writes d exactly, as a scenario file would: "50ms", "120s".
func FormatDuration(d time.Duration) string {
	switch {
	case d == 0:
		return "0s"
	case d%time.Hour == 0:
		return strconv.FormatInt(int64(d/time.Hour), 10) + "h"
	}
	return formatIn(int64(d), unit{"s", 1e9}, unit{"ms", 1e6}, unit{"us", 1e3}, unit{"ns", 1})
}

// FormatBitRate writes bits a second exactly, as a scenario file would: "200Mbit".
func FormatBitRate(rate int64) string {
	return formatIn(rate, unit{"Gbit", 1e9}, unit{"Mbit", 1e6}, unit{"kbit", 1e3}, unit{"bit", 1})
}
