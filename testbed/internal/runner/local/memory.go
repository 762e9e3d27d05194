package local

import (
	"cmp"
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
)

// AvailableMemory returns how many bytes new processes can take without
// swapping or meeting a control group's limit. Where the system does not say,
// it is all the host's memory.
func AvailableMemory() int64 {
	return availableMemory(os.DirFS("/"), cmp.Or(journal.ThisHardware().MemoryBytes, math.MaxInt64))
}

func availableMemory(root fs.FS, installed int64) int64 {
	// A file that is missing sets no limit.
	read := func(name string) []byte {
		data, _ := fs.ReadFile(root, name)
		return data
	}
	available := cmp.Or(process.ProcBytes(read("proc/meminfo"), "MemAvailable"), installed)
	for _, dir := range process.ControlGroups(root, "memory") {
		for _, file := range []string{"memory.max", "memory.limit_in_bytes"} {
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(read(path.Join(dir, file)))), 10, 64); err == nil {
				available = min(available, limit)
			}
		}
	}
	return available
}
