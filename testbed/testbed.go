// Package testbed is the slotcast program as a function.
package testbed

import (
	"os"

	"github.com/slotcast/slotcast/testbed/internal/command"
)

// Main runs slotcast with the process's arguments, and exits.
func Main() { os.Exit(command.Main()) }
