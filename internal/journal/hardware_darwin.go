package journal

import "golang.org/x/sys/unix"

func processorAndMemory() (model string, memoryBytes int64) {
	model, _ = unix.Sysctl("machdep.cpu.brand_string")
	size, _ := unix.SysctlUint64("hw.memsize")
	return model, int64(size)
}
