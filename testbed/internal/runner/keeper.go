package runner

import (
	"context"
	"errors"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
)

// A Keeper is a Runner whose runs go on, and keep their journals, without the
// process that started them.
type Keeper interface {
	Runner
	// Keeps reports whether something of the run in dir is still out there.
	Keeps(dir string) bool
	// Fetch takes up such a run where Run left it, and returns as Run would have.
	Fetch(ctx context.Context, dir string, observe func(syncsvc.Event)) error
}

// ErrStranded marks a run that a Keeper could not bring home. It stops the
// suite, since that run may still be using the machines.
var ErrStranded = errors.New("nothing of the run was deleted")

// Untidy is the error of a run whose journals are home, but whose containers or
// objects could not be removed. That does not make it a failed run.
type Untidy struct {
	// Outcome is why the run failed, or nil.
	Outcome error
	Removal error
}

func (u Untidy) Error() string { return errors.Join(u.Outcome, u.Removal).Error() }

// Unwrap returns both errors.
func (u Untidy) Unwrap() error { return errors.Join(u.Outcome, u.Removal) }

// outcomeOf returns the part of a Runner's error that is about the run.
func outcomeOf(err error) error {
	if untidy, ok := errors.AsType[Untidy](err); ok {
		return untidy.Outcome
	}
	return err
}

// Record writes into a run's folder how Run or Fetch ended under ctx.
func Record(ctx context.Context, dir string, err error) error {
	var failure *journal.Failure
	if err = outcomeOf(err); err != nil {
		failure = &journal.Failure{Cause: err.Error(), Interrupted: ctx.Err() != nil}
	}
	return journal.EndRun(dir, failure)
}
