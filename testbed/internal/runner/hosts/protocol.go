// Package hosts runs instances on machines that share no disk and no parent
// process.
//
// A [Coordinator] listens on one port. On each machine [Work] calls it twice a
// second to say how it is doing, and is told in return what to do. Once enough
// workers are calling, each gets a seat in the run, runs one instance against
// the coordinator's sync service, and uploads its folder. Then they all wait
// for the next run.
//
// The token keeps strangers out, but nothing is encrypted.
//
// A coordinator accepts up to 2,000 instances, 2,048 connections and 128 MiB of sync
// data. A worker deletes its journals only when the coordinator has them on disk. Each
// side gives the other up after 30 s of silence.
package hosts

import (
	"strings"
	"time"
	"unicode"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The version in these paths changes with the meaning of any message.
const (
	reportPath = "/v1/report"
	uploadPath = "/v1/upload/"
)

const (
	// maxWorkers bounds the machines that a coordinator remembers.
	maxWorkers = 2 * (scenario.MaxNodes + scenario.MaxFollowers)
	// maxReportBytes fits the longest texts, however they are escaped.
	maxReportBytes = 64 << 10
	maxTextBytes   = 4 << 10
	maxNameBytes   = 64
	// maxOrderBytes fits the largest parameters.
	maxOrderBytes = 1 << 20
	// maxUploadBytes is the most that one instance's folder may hold. An hour
	// at 30,000 deliveries a second journals less.
	maxUploadBytes = 4_000_000_000
	// uploadTimeout bounds the time for which an upload holds a connection.
	uploadTimeout = 30 * time.Minute
)

// pace holds the protocol's intervals, which tests shorten.
type pace struct {
	// beat is the time between a worker's reports.
	beat time.Duration
	// present is how recent a report must be for its worker to get a seat.
	present time.Duration
	// silence is how long either side waits before it gives the other up.
	silence time.Duration
}

func defaultPace() pace {
	return pace{beat: 500 * time.Millisecond, present: 3 * time.Second, silence: syncsvc.SilenceLimit}
}

// report is what a worker says.
type report struct {
	// Worker is random, and Name is for people.
	Worker string `json:"worker"`
	Name   string `json:"name"`
	// Build is the worker's program.
	Build journal.Build `json:"build,omitzero"`
	// Run is the run that the rest is about, if any.
	Run string `json:"run,omitempty"`
	// Error is set as soon as the instance fails, and Done after the upload.
	Error string `json:"error,omitempty"`
	// Secondary marks an error that only follows from another instance's.
	Secondary bool `json:"secondary,omitempty"`
	Done      bool `json:"done,omitempty"`
}

// order is the coordinator's answer. The zero value means to carry on.
type order struct {
	Start *assignment `json:"start,omitempty"`
	// Stop gives the reason to end the run in progress.
	Stop string `json:"stop,omitempty"`
	// Leave says that no run will follow.
	Leave bool `json:"leave,omitempty"`
}

// assignment is the part of a run's environment that all machines share.
type assignment struct {
	Run       string            `json:"run"`
	Plan      string            `json:"plan"`
	Case      string            `json:"case"`
	Instances int               `json:"instances"`
	Params    map[string]string `json:"params"`
}

// printable cuts another machine's text to size and makes it safe to show.
func printable(text string, limit int) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, strings.ToValidUTF8(text[:min(len(text), limit)], ""))
}
