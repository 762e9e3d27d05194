// Package analysis turns the journals of finished runs into checks,
// statistics, figures and a report. It reads folders and runs nothing.
package analysis

import (
	"context"
	"errors"
	"io"
)

// ErrNoRuns reports folders in which there is no run to analyse.
var ErrNoRuns = errors.New("no runs found")

// Results are the analysed runs of one or more folders.
type Results struct{}

// Analyze reads every run below the given folders.
func Analyze(ctx context.Context, dirs ...string) (*Results, error) { return nil, ErrNoRuns }

// Write writes summary.json, the figures and report.html into dir.
func (r *Results) Write(dir string) error { return ErrNoRuns }

// WriteTable writes the results as plain text.
func (r *Results) WriteTable(w io.Writer) error { return ErrNoRuns }

// Err is nil if every run finished and kept its backend's promises.
func (r *Results) Err() error { return ErrNoRuns }
