// Generate writes Testground's manifest and compositions from the built-in
// scenarios. Run it from the repository's root, as `make manifests` does.
package main

import (
	"os"

	"github.com/slotcast/slotcast/testbed"
)

// The work is a hidden command of the testbed, which knows what a pod needs.
func main() {
	os.Args = []string{"slotcast", "manifests"}
	testbed.Main()
}
