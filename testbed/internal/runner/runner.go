// Package runner carries out suites of runs. A Runner knows one place to start
// instances, such as this host or a cluster; a Suite gives it one Job after
// another and keeps the output folder.
package runner

import (
	"bufio"
	"context"
	"errors"
	"io"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
)

// A Runner starts the instances of a run and brings their folders home.
type Runner interface {
	// Name is the value of --runner.
	Name() string
	// Check refuses a job that cannot work here, such as one too large for the
	// host. It starts no run, and is called for all jobs before the first runs.
	Check(job Job) error
	// Run returns when the job's instances are gone, and leaves what they wrote
	// below job.Dir, also when it fails or ctx ends.
	Run(ctx context.Context, job Job) error
	// Close releases what the runner keeps between jobs.
	Close() error
}

// VirtualName is the name of the one runner whose runs are in virtual time.
const VirtualName = "sim"

// A Sharer is a Runner whose jobs cannot disturb each other's results, so that
// they may run side by side.
type Sharer interface {
	Runner
	// Room returns what all its jobs may take together.
	Room() (cores int, memoryBytes int64)
	// Needs estimates what one job takes.
	Needs(job Job) (work time.Duration, memoryBytes int64)
}

// A Job is one scenario, run on one backend with one seed.
type Job struct {
	instance.Params
	// ID is unique to the run, and made of lower-case letters and digits.
	ID string
	// Dir is the run's folder. It exists by the time of Run.
	Dir string
	// Observe takes every event that the instances print or announce, for
	// progress and metrics targets. In Run it is not nil, and is safe for
	// concurrent use.
	Observe func(syncsvc.Event)
}

// Env returns the part of the instances' environment that follows from the job.
// A runner adds the paths and the way to the sync service.
func (j Job) Env() (syncsvc.Env, error) {
	params, err := j.Encode()
	return syncsvc.Env{Run: j.ID, Plan: "slotcast", Case: "run", Group: "nodes", Instances: j.Scenario.Instances(), Params: params}, err
}

// Follow observes the events that a process prints, and returns the last failure among them.
func (j Job) Follow(stdout io.Reader) (failure error) {
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if event, ok := syncsvc.ParseEvent(lines.Bytes()); ok {
			j.Observe(event)
			if event.Failure != nil {
				failure = errors.New(event.Failure.Error)
			}
		}
	}
	_, _ = io.Copy(io.Discard, stdout) // what follows an overlong line
	return failure
}
