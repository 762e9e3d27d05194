package tc

import "errors"

// The reasons why netem cannot be used. Test with errors.Is.
var (
	// ErrNoNetem reports a kernel that lacks netem, or a part needed with it.
	ErrNoNetem = errors.New("netem is not available")
	// ErrNoNamespace reports that the process may not make network namespaces.
	ErrNoNamespace = errors.New("cannot make a network namespace")
)
