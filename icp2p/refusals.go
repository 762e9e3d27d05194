package icp2p

import (
	"errors"
	"sync/atomic"
)

// refusals count the calls that could not change a validated pool, by cause.
type refusals struct {
	full, tooLarge, disk atomic.Uint64
	// leftOut counts the messages passed to Changes.Refused. Peers can cause
	// those, so they must not raise the alert that the others do.
	leftOut atomic.Uint64
}

// count takes note of a call's result, and returns it.
func (r *refusals) count(err error) error {
	switch {
	case err == nil, errors.Is(err, ErrClosed):
	case errors.Is(err, ErrFull):
		r.full.Add(1)
	case errors.Is(err, ErrTooLarge):
		r.tooLarge.Add(1)
	default:
		r.disk.Add(1)
	}
	return err
}
