package analysis_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

const ms = time.Millisecond

const crashOfNode1 = `faults=[{kind="crash", nodes=[1], at="3s", for="4s"}]`

func analyze(t testing.TB, dirs ...string) *analysis.Results {
	t.Helper()
	results, err := analysis.Analyze(t.Context(), dirs...)
	fixture.Check(t, err)
	return results
}

func measure(t *testing.T, run fixture.Run) *analysis.Run {
	t.Helper()
	return analyze(t, run.Write(t, t.TempDir())).Runs[0]
}

func builtin(t testing.TB, name string, scale scenario.Scale, set ...string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Builtin(name, scenario.Options{Scale: scale, Set: set})
	fixture.Check(t, err)
	return s
}

// near allows for the width of a histogram's bucket.
func near[T ~float64 | ~int64](t *testing.T, what string, got T, want float64) {
	t.Helper()
	if float64(got) != want && (math.IsInf(want, 0) || !(math.Abs(float64(got)-want) <= want*0.0005)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func mentions(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("want %q in:\n%.2000s", want, text)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q", want)
	}
	mentions(t, err.Error(), want)
}

func constant(d time.Duration) func(scenario.Send, int, int) time.Duration {
	return func(scenario.Send, int, int) time.Duration { return d }
}

// rewrite replaces the record of one kind that a node has for one message.
func rewrite(node int, kind journal.Kind, sender int, seq uint64, with func(journal.Record) []journal.Record) func(int, int, []journal.Record) []journal.Record {
	return func(at, _ int, records []journal.Record) (out []journal.Record) {
		for _, r := range records {
			if at == node && r.Kind == kind && r.Sender == sender && r.Seq == seq {
				out = append(out, with(r)...)
			} else {
				out = append(out, r)
			}
		}
		return out
	}
}

func drop(journal.Record) []journal.Record    { return nil }
func twice(r journal.Record) []journal.Record { return []journal.Record{r, r} }
