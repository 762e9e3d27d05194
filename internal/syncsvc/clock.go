package syncsvc

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// clockProbes is how many round trips an estimate takes the best of.
const clockProbes = 16

// Offset relates an instance's wall clock to that of instance 0.
type Offset struct {
	// Ahead is how far this clock is ahead: subtract it from local times.
	Ahead time.Duration
	// Error bounds how wrong Ahead was when it was measured.
	Error time.Duration
}

// EstimateOffset compares this instance's clock with that of instance 0. All
// instances call it at the same step, before they shape their links. Those
// that share a host with instance 0 share its clock, and get zero.
func EstimateOffset(ctx context.Context, c *Client, index int) (Offset, error) {
	return estimateOffset(ctx, c, index, clockName(), time.Now)
}

// clockName is equal for processes that read the same clock. The kernel's boot
// ID sees through containers, whose host names differ.
func clockName() string {
	if id, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		return string(id)
	}
	host, _ := os.Hostname() // Without a name, the clock is shared with none.
	return host
}

func estimateOffset(ctx context.Context, c *Client, index int, clock string, now func() time.Time) (Offset, error) {
	clocks, err := Exchange(ctx, c, "clocks", index, clock)
	if err != nil {
		return Offset{}, err
	}
	remote := func(i int) bool { return i != 0 && (clocks[i] == "" || clocks[i] != clocks[0]) }
	if remote(index) {
		return probeClock(ctx, c, index, now)
	}
	if index != 0 {
		return Offset{}, nil
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxWaits / 4)
	for i := range clocks {
		if remote(i) {
			group.Go(func() error { return answerProbes(ctx, c, i, now) })
		}
	}
	return Offset{}, group.Wait()
}

func clockTopics(index int) (probes, readings string) {
	return fmt.Sprint("clock-probes:", index), fmt.Sprint("clock-readings:", index)
}

// answerProbes sends one reading unasked, to show that it is ready, and then
// one for each probe.
func answerProbes(ctx context.Context, c *Client, index int, now func() time.Time) error {
	probes, readings := clockTopics(index)
	answer := func() error {
		return c.Publish(ctx, readings, strconv.AppendQuote(nil, strconv.FormatInt(now().UnixNano(), 10)))
	}
	if err := answer(); err != nil {
		return err
	}
	answered := 0
	for _, err := range c.Subscribe(ctx, probes) {
		if err == nil {
			err = answer()
		}
		if err != nil {
			return fmt.Errorf("comparing clocks with instance %d: %w", index, err)
		}
		if answered++; answered == clockProbes {
			break
		}
	}
	return nil
}

// probeClock relies on each reading being taken between the sending of its
// probe and its own arrival, however unequal the two ways are.
func probeClock(ctx context.Context, c *Client, index int, now func() time.Time) (Offset, error) {
	probes, readings := clockTopics(index)
	var best Offset
	var sent time.Time
	count := 0
	for payload, err := range c.Subscribe(ctx, readings) {
		half := now().Sub(sent) / 2
		var reading json.Number
		if err == nil {
			err = json.Unmarshal(payload, &reading)
		}
		var nanoseconds int64
		if err == nil {
			nanoseconds, err = reading.Int64()
		}
		if err != nil {
			return Offset{}, fmt.Errorf("comparing clocks with instance 0: %w", err)
		}
		if count == 1 || count > 1 && half < best.Error {
			best = Offset{Ahead: sent.Add(half).Sub(time.Unix(0, nanoseconds)), Error: half}
		}
		if count++; count > clockProbes {
			break
		}
		sent = now()
		if err := c.Publish(ctx, probes, json.RawMessage("true")); err != nil {
			return Offset{}, err
		}
	}
	return best, nil
}
