// Testground starts this program once for each instance of a run. Its test
// cases and their parameters are in manifest.toml. It is slotcast, but refuses
// to start outside a run.
package main

import (
	"fmt"
	"os"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed"
)

func main() {
	instance.Dispatch()
	if _, err := syncsvc.ReadEnv(os.Getenv); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	testbed.Main()
}
