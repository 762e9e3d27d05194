package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/analysis"
)

const module = "github.com/slotcast/slotcast"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run returns what a command printed, which must end with the given status.
func run(t *testing.T, status int, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off", "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	if err != nil && !errors.As(err, new(*exec.ExitError)) || cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%s: %v, want status %d\n%s", cmd, err, status, out)
	}
	return string(out)
}

// buildOutside builds this folder as a module of its own, to which nothing
// internal is visible, and returns the program.
func buildOutside(t *testing.T) string {
	dir := t.TempDir()
	root, err := filepath.Abs("../..")
	check(t, err)
	// With this module's own requirements, the build needs no download.
	for _, path := range []string{"main.go", "datagrams.go", "../../go.mod", "../../go.sum"} {
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), text, 0o644))
	}
	run(t, 0, dir, "go", "mod", "edit", "-module=example.com/mine", "-require="+module+"@v0.0.0", "-replace="+module+"="+root)
	build := []string{"build", "-buildvcs=false", "-o", "mine"}
	// With this test's own setting, the dependencies are compiled already.
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		build = append(build, "-race")
	}
	run(t, 0, dir, "go", build...)
	return filepath.Join(dir, "mine")
}

func TestRunsFromOutsideAndIsReportedWithoutItsCode(t *testing.T) {
	mine, dir := buildOutside(t), t.TempDir()
	args := []string{
		"run", "crash", "--scale=quick", "--shaper=socket", "--out=out", "--backends=udp,twice", "--set=nodes=3", "--set=duration=4s", "--set=drain=1s",
		"--set=workload.rate=4", `--set=faults=[{kind="crash", nodes=[1], at="1s", for="1s"}]`, "--set=variants.twice.base=udp",
	}
	for override, want := range map[string]string{
		"variants.twice.copies=11": "variants.twice: copies must be",
		"variants.twice.copy=2":    "variants.twice.copy: unknown setting; those of udp are copies",
		"workload.size=1MB":        "a datagram holds",
	} {
		if said := run(t, 2, dir, mine, append(args, "--set="+override)...); !strings.Contains(said, want) {
			t.Errorf("%s is refused with %q, want %q", override, said, want)
		}
	}
	for _, runner := range []string{"local", "sim"} {
		run(t, 0, dir, mine, append(args, "--set=variants.twice.copies=2", "--runner="+runner, "--out=out/"+runner)...)
	}

	// This process has not registered the backend.
	results, err := analysis.Analyze(t.Context(), filepath.Join(dir, "out"))
	check(t, err)
	check(t, results.Err())
	if len(results.Runs) != 4 {
		t.Fatalf("there are %d runs, want 4", len(results.Runs))
	}
	for _, r := range results.Runs {
		if r.Delivered == 0 || r.Delivered == r.Owed || r.Duplicates > 0 != (r.Backend == "twice") {
			t.Errorf("%s delivered %d of %d with %d duplicates; want a loss to the crash, and duplicates from the variant alone", r.Backend, r.Delivered, r.Owed, r.Duplicates)
		}
	}
	var table bytes.Buffer
	check(t, results.WriteTable(&table))
	if want := "twice is udp with copies = 2."; !strings.Contains(table.String(), want) {
		t.Errorf("want %q in:\n%s", want, &table)
	}
}
