package doctor

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/tc"
)

func text(t *testing.T, findings ...Finding) string {
	t.Helper()
	var out strings.Builder
	if err := Write(&out, findings); err != nil {
		t.Fatal(err)
	}
	for _, f := range findings {
		if f.OK != (f.Remedy == "") || f.Detail == "" {
			t.Errorf("%+v: want a detail, and a remedy exactly if something is wrong", f)
		}
	}
	return strings.Join(strings.Fields(out.String()), " ")
}

func TestFindings(t *testing.T) {
	noNetem := fmt.Errorf("%w: the kernel has no sch_netem", tc.ErrNoNetem)
	for name, c := range map[string]struct {
		findings []Finding
		want     []string
	}{
		"root":          {shaping("linux", nil, nil), []string{"ok namespaces", "ok netem"}},
		"rootless":      {shaping("linux", tc.ErrNoNamespace, nil), []string{"without root", "ok netem"}},
		"no module":     {shaping("linux", noNetem, nil), []string{"ok namespaces", "no netem", "has no sch_netem", "modprobe"}},
		"user, none":    {shaping("linux", tc.ErrNoNamespace, noNetem), []string{"without root", "no netem", "modprobe"}},
		"locked down":   {shaping("linux", tc.ErrNoNamespace, tc.ErrNoNamespace), []string{"no namespaces", "max_user_namespaces", "no netem"}},
		"macOS":         {shaping("darwin", noNetem, nil), []string{"no netem", "socket shaper"}},
		"small buffers": {[]Finding{judgeBuffers("linux", 416<<10, 8<<20)}, []string{"no UDP buffers 416 KiB", "net.core.rmem_max"}},
		"macOS buffers": {[]Finding{judgeBuffers("darwin", 8<<20, 9216)}, []string{"no UDP buffers", "kern.ipc.maxsockbuf"}},
		"large buffers": {[]Finding{judgeBuffers("linux", 7<<20, 7<<20)}, []string{"ok UDP buffers"}},
		"default ARP":   {[]Finding{arpTable(1024)}, []string{"no ARP table holds 1024", "2756 for 52 nodes", "gc_thresh3=11024"}},
		"raised ARP":    {[]Finding{arpTable(4096)}, []string{"ok ARP table"}},
		"no engine":     {[]Finding{engine("", errors.New("not on\nPATH"))}, []string{"no Docker not on PATH", "--runner docker"}},
	} {
		got := text(t, c.findings...)
		for _, want := range c.want {
			if !strings.Contains(got, want) {
				t.Errorf("%s: %q lacks %q", name, got, want)
			}
		}
	}
}

func TestThisHostWithoutDocker(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	got := text(t, Examine(t.Context())...)
	for _, want := range []string{"ok host", "netem", "to receive", "UDP GSO", "a process may open", "no Docker"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q lacks %q", got, want)
		}
	}
}
