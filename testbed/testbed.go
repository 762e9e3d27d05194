// Package testbed is the slotcast program as a function, for a slotcast with
// backends of your own:
//
//	func main() { testbed.Main(mine) }
//
// Package backend says what mine is, and examples/backend is a whole program.
package testbed

import (
	"fmt"
	"os"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/testbed/internal/command"
)

// Main adds the backends to the built-in ones, runs slotcast with the process's
// arguments, and exits.
//
// Every runner starts this same executable again for each instance and node,
// and Testground runs it as its plan. So main must call Main every time with
// the same backends, and before that neither read arguments or standard input
// nor write to standard output.
func Main(backends ...func() backend.Backend) {
	for _, define := range backends {
		if err := backend.Register(define); err != nil {
			fmt.Fprintln(os.Stderr, "slotcast:", err)
			os.Exit(2)
		}
	}
	os.Exit(command.Main())
}
