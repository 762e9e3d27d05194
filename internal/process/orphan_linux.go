package process

import (
	"os/exec"
	"syscall"
)

// DieWithParent has the kernel kill the child, even a stopped one, when the
// thread that started it ends. Start and wait for it on a locked thread.
func DieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL }
