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
	for line := range strings.Lines(string(read("proc/self/cgroup"))) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, file := "sys/fs/cgroup", "memory.max"
		if len(fields) == 3 && fields[1] == "memory" {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if len(fields) != 3 || fields[1] != "" {
			continue
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(read(path.Join(mount, group, file)))), 10, 64); err == nil {
				available = min(available, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return available
}
