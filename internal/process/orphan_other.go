//go:build !linux

package process

import "os/exec"

// DieWithParent does nothing here. The kernel still continues a stopped child
// whose process group is orphaned, which then finds its standard input closed.
func DieWithParent(*exec.Cmd) {}
