package docker

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// outageTime is how long the engine may be out of reach, as it is while a
	// remote one's connection is mended or a laptop wakes.
	outageTime = 30 * time.Second
	firstWait  = 250 * time.Millisecond
)

// errOutage marks a failure that has lasted for outageTime.
var errOutage = errors.New("lost the Docker engine")

// retry calls do again, with growing waits, while the client cannot reach the
// engine. again says that an earlier attempt may have taken effect.
func retry(do func(again bool) error) error {
	for wait, waited := firstWait, time.Duration(0); ; wait, waited = 2*wait, waited+wait {
		err := do(waited > 0)
		if !says(err, "cannot connect to the docker daemon", "failed to connect to the docker api", "error during connect", "connection reset by peer", "unexpected eof") {
			return err
		}
		if waited >= outageTime {
			return fmt.Errorf("%w for %v: %w", errOutage, outageTime, err)
		}
		time.Sleep(wait)
	}
}

// doneAlready reports whether a command failed only because its work is done.
func doneAlready(args []string, err error) bool {
	verbs := args[:min(2, len(args))]
	return slices.Contains(verbs, "create") && says(err, "already in use", "already exists") ||
		slices.Contains(verbs, "rm") && says(err, "no such ", "not found")
}

// says looks at the client's words, as it has one exit status for all failures.
func says(err error, phrases ...string) bool {
	return err != nil && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(strings.ToLower(err.Error()), phrase) })
}
