package analysis

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/internal/journal"
)

var exportColumns = []string{
	"scenario", "backend", "seed", "class", "sender", "seq", "size", "receiver", "outcome",
	"due_ms", "latency_ms", "abort_after_ms", "warmup", "sender_site", "sender_link", "receiver_site", "receiver_link", "time", "folder",
}

// Export is Analyze, and also writes a row of CSV for each message and each of
// its honest receivers. The package comment describes the columns.
func Export(ctx context.Context, w io.Writer, dirs ...string) (*Results, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	e := exporter{out: csv.NewWriter(w), stop: stop}
	results, err := analyze(ctx, dirs, e.begin)
	e.out.Flush()
	if err := e.out.Error(); err != nil {
		return nil, fmt.Errorf("write the deliveries: %w", err)
	}
	return results, err
}

type exporter struct {
	out   *csv.Writer
	stop  context.CancelCauseFunc
	begun bool
}

func (e *exporter) write(row []string) {
	if err := e.out.Write(row); err != nil {
		e.stop(err)
	}
}

// begin returns the observer of one run.
func (e *exporter) begin(found *journal.FoundRun) measure.Observer {
	if !e.begun {
		e.begun = true
		e.write(exportColumns)
	}
	var classes []string
	var places []measure.Place
	var row []string
	return func(r *measure.Run, d measure.Delivery) {
		if places == nil {
			places = measure.PlacesOf(r.Spec)
			for class := range r.Spec.Classes() {
				classes = append(classes, r.Spec.ClassName(class))
			}
		}
		clock := "real"
		if r.Virtual {
			clock = "virtual"
		}
		from, to := places[d.Sender], places[d.Receiver]
		row = append(row[:0],
			r.Scenario, string(r.Backend), strconv.FormatUint(r.Seed, 10), classes[d.Class], strconv.Itoa(d.Sender),
			strconv.FormatUint(d.Seq, 10), strconv.Itoa(d.Size), strconv.Itoa(d.Receiver), outcome(d),
			between(0, d.Due), between(d.Due, d.Arrival), between(d.Due, d.Abort), strconv.FormatBool(d.Warmup),
			text.Inert(from.Site), from.Link, text.Inert(to.Site), to.Link, clock, text.Inert(found.Dir))
		e.write(row)
	}
}

func outcome(d measure.Delivery) string {
	switch {
	case d.Arrival < d.Abort:
		return "arrived"
	case d.Arrival != measure.Forever:
		return "after-abort"
	case d.Abort != measure.Forever:
		return "withdrawn"
	case d.Accepted:
		return "missing"
	}
	return "not-accepted"
}

// between writes milliseconds, or nothing for what never happened.
func between(from, to time.Duration) string {
	if to == measure.Forever {
		return ""
	}
	return strconv.FormatFloat(float64(to-from)/float64(time.Millisecond), 'f', 3, 64)
}
