package process

import (
	"testing"
	"testing/fstest"
	"time"
)

func TestThrottledTime(t *testing.T) {
	const top, stat = "sys/fs/cgroup/", "nr_periods 90\nnr_throttled 7\nthrottled_usec 123\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  time.Duration
	}{
		"no control groups": {nil, 0},
		"a container, version 2": {map[string]string{
			"proc/self/cgroup": "0::/\n", top + "cpu.max": "50000 100000\n", top + "cpu.stat": stat,
		}, 700 * time.Millisecond},
		"a container, version 1": {map[string]string{
			"proc/self/cgroup":           "3:cpuset:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/\n",
			top + "cpu/cpu.cfs_quota_us": "5000\n", top + "cpu/cpu.cfs_period_us": "10000\n", top + "cpu/cpu.stat": stat,
		}, 70 * time.Millisecond},
		"a limit on the group above": {map[string]string{
			"proc/self/cgroup":  "0::/pod/node\n",
			top + "pod/cpu.max": "50000 100000\n", top + "pod/cpu.stat": stat,
			top + "pod/node/cpu.max": "max 100000\n", top + "pod/node/cpu.stat": "nr_throttled 0\n",
		}, 700 * time.Millisecond},
		"a limit that was lifted": {map[string]string{
			"proc/self/cgroup":           "1:cpu:/\n",
			top + "cpu/cpu.cfs_quota_us": "-1\n", top + "cpu/cpu.cfs_period_us": "100000\n", top + "cpu/cpu.stat": stat,
		}, 0},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := FindThrottle(root).Throttled(); got != c.want {
			t.Errorf("%s: throttled for %v, want %v", name, got, c.want)
		}
	}
}
