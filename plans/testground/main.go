// Testground starts this program once for each instance of a run. Its test
// cases and their parameters are in manifest.toml.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/slotcast/slotcast/internal/runner/testground"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
)

func main() {
	instance.Dispatch()
	env, err := syncsvc.ReadEnv(os.Getenv)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	ctx, stop := instance.Interruptible(context.Background())
	err = testground.Run(ctx, env, os.Stdout)
	stop()
	if err != nil {
		os.Exit(1) // The outcome that Run printed says why.
	}
}
