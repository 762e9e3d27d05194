//go:build !darwin

package journal

import (
	"os"
	"strconv"
	"strings"
)

func processorAndMemory() (model string, memoryBytes int64) {
	kibibytes, _ := strconv.ParseInt(strings.TrimSuffix(procField("/proc/meminfo", "MemTotal"), " kB"), 10, 64)
	return procField("/proc/cpuinfo", "model name"), kibibytes << 10
}

func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
