package bench

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"syscall"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	smallTable, largeTable = 5_000, 50_000
	tableMessageBytes      = 256
	// tableCycles replaces even the large table twice, garbage collection included.
	tableCycles = 100_000
	// tableBatch calls are timed together, and then the peer catches up untimed.
	tableBatch = 500
	reconnects = 5

	// inProcessTimeout ends a row that waits for a message in vain.
	inProcessTimeout = 2 * time.Minute
)

var (
	broadcastTime  = metric{"Broadcast", "ns"}
	abortTime      = metric{"Abort", "ns"}
	reconnectCPU   = metric{"reconnect, CPU", "ms"}
	reconnectBytes = metric{"reconnect, sent", "kB"}
)

func withSlots(slots int) string { return subject(scenario.ICP2P, fmt.Sprint(slots, " slots")) }

var tableRow = row{
	name: "table",
	work: "5,000 and 50,000 live slots of 256 B, one peer, in one process",
	measure: func(ctx context.Context, s *session) error {
		sizes := []int{smallTable, largeTable}
		first := s.repeat % 2
		return errors.Join(s.measureTable(ctx, sizes[first], tableCycles), s.measureTable(ctx, sizes[1-first], tableCycles))
	},
	targets: func(r *Row) []Target {
		growth := func(m metric) value { return r.value(withSlots(largeTable), m).over(r.value(withSlots(smallTable), m)) }
		return []Target{
			growth(broadcastTime).atMost(1.5, "Broadcast at 50,000 slots, to 5,000"),
			growth(abortTime).atMost(1.5, "Abort at 50,000 slots, to 5,000"),
			growth(reconnectCPU).atMost(largeTable/smallTable, "a reconnect's CPU at 50,000 slots, to 5,000"),
		}
	},
}

// measureTable takes slots and cycles that are multiples of tableBatch.
func (s *session) measureTable(ctx context.Context, slots, cycles int) (err error) {
	s.announce(withSlots(slots))
	ctx, cancel := context.WithTimeout(ctx, inProcessTimeout)
	defer cancel()
	p, err := newPair(ctx, icp2p.Limits{Slots: slots}, "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.close()) }()

	live := make([]icp2p.ID, slots)
	if _, _, err := p.churn(ctx, live, slots); err != nil {
		return err
	}
	runtime.GC()
	broadcasting, aborting, err := p.churn(ctx, live, cycles)
	if err != nil {
		return err
	}
	var cpu, sent []float64
	for range reconnects {
		used, bytes, err := p.reconnect(ctx, slots)
		if err != nil {
			return err
		}
		cpu, sent = append(cpu, used.Seconds()*1e3), append(sent, float64(bytes)/1e3)
	}
	s.row.record(withSlots(slots), broadcastTime, float64(broadcasting)/float64(cycles), false)
	s.row.record(withSlots(slots), abortTime, float64(aborting)/float64(cycles), false)
	s.row.record(withSlots(slots), reconnectCPU, median(cpu), false)
	s.row.record(withSlots(slots), reconnectBytes, median(sent), false)
	return nil
}

// churn replaces the oldest of the live messages so many times, and returns the
// time spent in Broadcast and in Abort.
func (p *pair) churn(ctx context.Context, live []icp2p.ID, cycles int) (broadcasting, aborting time.Duration, err error) {
	for done := 0; done < cycles; done += tableBatch {
		oldest := live[done%len(live):][:tableBatch]
		messages := p.messages(tableBatch, tableMessageBytes)
		start := time.Now()
		for _, id := range oldest {
			if err := p.sender.Abort(id); err != nil {
				return 0, 0, err
			}
		}
		between := time.Now()
		for i, m := range messages {
			if oldest[i], err = p.sender.Broadcast(m); err != nil {
				return 0, 0, err
			}
		}
		aborting += between.Sub(start)
		broadcasting += time.Since(between)
		if err := p.receive(ctx, tableBatch); err != nil {
			return 0, 0, err
		}
	}
	return broadcasting, aborting, nil
}

// reconnect restarts the receiver, and returns the processor time of both ends
// and the bytes from the sender until it has the whole table again.
func (p *pair) reconnect(ctx context.Context, slots int) (cpu time.Duration, bytes uint64, err error) {
	if err := p.receiver.node.Close(); err != nil {
		return 0, 0, err
	}
	runtime.GC()
	cpuBefore, bytesBefore := processorTime(), p.sender.conn.Stats().Bytes
	if err := p.receiver.start(); err != nil {
		return 0, 0, err
	}
	err = p.receive(ctx, slots)
	return processorTime() - cpuBefore, p.sender.conn.Stats().Bytes - bytesBefore, err
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only on bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
