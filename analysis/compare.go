package analysis

import (
	"encoding/json"
	"io"

	"github.com/slotcast/slotcast/analysis/internal/compare"
)

// A Comparison is the changes from one set of results, A, to another, B. Its
// JSON is what `slotcast compare --json` prints.
type Comparison struct{ changes *compare.Comparison }

// Compare finds the changes from a to b. threshold is the share by which a
// number may get worse without an Err, or NaN for no such test.
func Compare(nameA string, a *Results, nameB string, b *Results, threshold float64) Comparison {
	side := func(name string, r *Results) compare.Side {
		return compare.Side{Path: name, Problems: r.report.Problems, Experiments: r.report.Experiments}
	}
	return Comparison{compare.New(side(nameA, a), side(nameB, b), threshold)}
}

// Err has a line for each regression beyond both the noise and the threshold,
// for each problem of B, and for each result of A to which B cannot be held. It
// is nil without a threshold.
func (c Comparison) Err() error { return errorOf(c.changes.Failures) }

// WriteTable writes the comparison as plain text.
func (c Comparison) WriteTable(w io.Writer) error { return c.changes.WriteText(w) }

// MarshalJSON writes the comparison as package compare describes it.
func (c Comparison) MarshalJSON() ([]byte, error) { return json.Marshal(c.changes) }
