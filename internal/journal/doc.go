// Package journal is everything that a run leaves on disk for analysis.
//
// Each instance fills one folder, which describes itself and so may be moved,
// renamed or collected from another host:
//
//	instance.json        which node of which run this is (Instance)
//	scenario.toml        the resolved scenario
//	instance.events      what the instance saw (Event), one JSON object a line
//	node-0.events        what the node's first incarnation saw
//	node-0.journal       its messages (Record), in binary
//	node-1.events ...    the same after each restart
//
// A runner keeps the instance folders of one run below RunDir, beside a
// run.json that says how the run ended. Find discovers runs with or without
// that file.
//
// Every time is read from the clock of the host that wrote it. A Clock event
// relates it to the other hosts'.
package journal

import (
	"errors"
	"fmt"
)

// Format is the version of every file that this package writes.
const Format = 1

// Reasons for which a file cannot be read. Test with errors.Is.
var (
	ErrForeign   = errors.New("not a file that slotcast wrote")
	ErrNewer     = errors.New("written by a newer slotcast")
	ErrDamaged   = errors.New("damaged")
	ErrTruncated = errors.New("truncated")
)

func checkFormat(format int) error {
	switch {
	case format > Format:
		return fmt.Errorf("%w (format %d, and this one reads %d): upgrade to read it", ErrNewer, format, Format)
	case format < 1:
		return ErrForeign
	}
	return nil
}
