package study

import (
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/units"
)

// A reading is one way to take a sweep's values as numbers.
type reading struct {
	quantity text.Quantity
	parse    func(string) (float64, error)
}

func whole[T ~int64](parse func(string) (T, error), unit T) func(string) (float64, error) {
	return func(value string) (float64, error) {
		n, err := parse(value)
		return float64(n) / float64(unit), err
	}
}

// readValues returns the values as numbers of one quantity, or nil if they are not.
func readValues(key string, values []string) ([]float64, text.Quantity) {
	sizes := reading{text.Bytes, whole(units.ParseSize, 1)}
	readings := []reading{
		{text.Quantity{{Size: 1}}, units.ParseRate},
		{text.Quantity{{Name: "%", Size: 0.01}}, units.ParseFraction},
		sizes,
		{text.Millis, whole(units.ParseDuration, time.Millisecond)},
		{text.BitRate, whole(units.ParseBitRate, 1)},
	}
	// Only the key tells that a bare number has a unit.
	switch last := key[strings.LastIndex(key, ".")+1:]; last {
	case "size", "bytes", "memory_cap", "mtu":
		readings = slices.Insert(readings, 0, sizes)
	case "rate", "ramp_to":
		readings[0].quantity = text.Quantity{{Name: "per second", Size: 1}}
	case "loss", "chance":
		readings = readings[1:]
	}
	for _, r := range readings {
		if xs := r.all(values); xs != nil {
			return xs, r.quantity
		}
	}
	return nil, nil
}

// all returns nil unless each value has a place of its own on an axis from zero.
func (r reading) all(values []string) (xs []float64) {
	// largest is far above any key's limit, and leaves an axis room to compute.
	const largest = 1e18
	for _, value := range values {
		x, err := r.parse(strings.Trim(value, `"'`))
		if err != nil || !measure.Number(x).Finite() || x < 0 || x > largest || x != 0 && x < 1/largest || slices.Contains(xs, x) {
			return nil
		}
		xs = append(xs, x)
	}
	return xs
}
