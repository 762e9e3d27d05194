package units

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gives %v, want an error with %q", text, err, cause)
		}
	}
}

func TestSizes(t *testing.T) {
	checkParser(t, ParseSize, map[string]int64{
		"2kB": 2000, "2 kB": 2000, "2KB": 2000, "2\u00a0kb": 2000, "1mb": 1e6, "1.1MB": 1_100_000, "0.29 MB": 290_000,
		"2KiB": 2048, "1 mib": 1 << 20, "2Mi": 2 << 20, "2000": 2000, "2_000": 2000, "256 bytes": 256, "1e6": 1e6, "3 kilobytes": 3000,
	}, map[string]string{
		"1,5MB": "ambiguous", "2,000": "ambiguous", "2k": "ambiguous", "1.5": "whole number", "2kbit": "unknown unit",
		"kB": "expected a size", "2 000": "expected a size", "": "expected a size", "1e99GB": "out of range", "1/2": "expected a size",
	})
}

func TestDurations(t *testing.T) {
	checkParser(t, ParseDuration, map[string]time.Duration{
		"50ms": 50 * time.Millisecond, "50 MS": 50 * time.Millisecond, "1m30s": 90 * time.Second, "1 min 30 sec": 90 * time.Second,
		"1.5h": 90 * time.Minute, ".5s": 500 * time.Millisecond, "2 minutes": 2 * time.Minute, "250µs": 250 * time.Microsecond, "0": 0,
	}, map[string]string{
		"60": "ambiguous", "1,5s": "ambiguous", "-5s": "negative", "1m30": "expected a time", "00:01:00": "expected a time",
		"": "expected a time", "2 days": "unknown unit", "25h": "limit of 24h", "9999999999999h": "out of range", "0.1ns": "too small",
	})
}

func TestBandwidths(t *testing.T) {
	checkParser(t, ParseBitRate, map[string]int64{
		"1Gbit": 1e9, "1gbit": 1e9, "12.5 Gbit/s": 125e8, "100Mbps": 1e8, "100mbps": 1e8, "100 Mb/s": 1e8,
		"100MBit": 1e8, "12.5MB/s": 1e8, "1MiB/s": 8 << 20, "1MBps": 8e6,
	}, map[string]string{"1000000": "bits or bytes", "100MB": "bits or bytes", "1G": "bits or bytes", "100MBPS": "bits or bytes"})
}

func TestNumbers(t *testing.T) {
	checkParser(t, ParseRate, map[string]float64{"1": 1, "1.0": 1, "0.1": 0.1, "20/s": 20, "30 / min": 0.5}, map[string]string{"2kB": "expected"})
	checkParser(t, ParseFraction, map[string]float64{"0.01": 0.01, "1%": 0.01, "0.7 %": 0.007}, map[string]string{"NaN": "expected"})
	checkParser(t, ParseInt, map[string]int{"13": 13, "13.0": 13, "010": 10}, map[string]string{"1.5": "whole number", "1e30": "out of range"})
}

func TestFormattingIsExact(t *testing.T) {
	samples := []string{FormatSize(2000), FormatSize(2048), FormatSize(1_500_000), FormatSize(1234), FormatDuration(2 * time.Minute), FormatBitRate(125e8)}
	if want := []string{"2kB", "2KiB", "1.5MB", "1234B", "120s", "12.5Gbit"}; !slices.Equal(samples, want) {
		t.Errorf("wrote %q, want %q", samples, want)
	}
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(0, 80_000).Draw(t, "count") * rapid.SampledFrom([]int64{1, 100, 1024, 1e5, 1 << 20, 1e8, 1e9}).Draw(t, "unit")
		size, _ := ParseSize(FormatSize(n))
		rate, _ := ParseBitRate(FormatBitRate(n))
		span, _ := ParseDuration(FormatDuration(time.Duration(n)))
		if size != n || rate != n || int64(span) != n {
			t.Fatalf("%d came back as size %d, bandwidth %d and time %d", n, size, rate, span)
		}
	})
}
