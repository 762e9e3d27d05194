package local

import (
	"errors"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

func TestAvailableMemory(t *testing.T) {
	const meminfo = "MemTotal: 9000 kB\nMemAvailable:    8000 kB\n"
	for want, files := range map[int64]map[string]string{
		123:        {},
		8000 << 10: {"proc/meminfo": meminfo, "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"},
		500: {
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::/a/b\n",
			"sys/fs/cgroup/a/b/memory.max": "700\n", "sys/fs/cgroup/a/memory.max": "500\n",
		},
		600: {"proc/meminfo": meminfo, "proc/self/cgroup": "5:cpu:/x\n4:memory:/gone\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "600\n"},
	} {
		root := fstest.MapFS{}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := availableMemory(root, 123); got != want {
			t.Errorf("%d bytes, want %d, from %v", got, want, files)
		}
	}
}

func builtin(t *testing.T, name string, scale scenario.Scale) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Builtin(name, scenario.Options{Scale: scale})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestPaperScaleSaysWhatItNeeds(t *testing.T) {
	paper := []*scenario.Scenario{builtin(t, "latency", scenario.Paper)}
	// 51 peers each get 2 MB four times a second.
	if err := checkCapacity(paper, 1<<50, 2); err == nil || !strings.Contains(err.Error(), "3.2 Gbit/s") {
		t.Errorf("with few cores: %v", err)
	}
	if err := checkCapacity(paper, 1<<30, 1<<20); err == nil {
		t.Error("a gigabyte of memory was enough")
	}
	if err := checkCapacity(paper, 1<<50, 1<<20); err != nil {
		t.Errorf("on a huge host: %v", err)
	}
}

func TestAutoFallsBackAndNetemDoesNot(t *testing.T) {
	without := &Runner{probe: func() error { return errors.New("no sch_netem") }}
	if shaper, why := without.Shaper(instance.ShaperAuto); shaper != instance.ShaperSocket || why == nil {
		t.Errorf("without netem, auto is %s (%v)", shaper, why)
	}
	job := runner.Job{Params: instance.Params{Scenario: builtin(t, "demo", scenario.Quick), Shaper: instance.ShaperNetem}}
	if err := without.Check(job); err == nil || !strings.Contains(err.Error(), "no sch_netem") {
		t.Errorf("asking for netem gave %v", err)
	}
	with := &Runner{probe: func() error { return nil }}
	for asked, want := range map[string]string{"auto": "netem", "socket": "socket"} {
		if shaper, _ := with.Shaper(asked); shaper != want {
			t.Errorf("with netem, %s is %s", asked, shaper)
		}
	}
}
