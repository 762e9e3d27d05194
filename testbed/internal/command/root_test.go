package command

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// raceOptions keep the race detector from holding each process for a second.
const raceOptions = "atexit_sleep_ms=0 halt_on_error=1"

func TestMain(m *testing.M) {
	_ = os.Setenv("GORACE", raceOptions)
	testscript.Main(m, map[string]func(){"slotcast": func() { os.Exit(Main()) }})
}

func TestScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", raceOptions)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits is the script command "exits STATUS ARGUMENT...", which runs slotcast
// within the test's process. That is quick, but cannot start runs. An argument
// that begins with ./ is a path in the script's folder.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	for i, arg := range args {
		if strings.HasPrefix(arg, "./") {
			args[i] = ts.MkAbs(filepath.FromSlash(arg))
		}
	}
	if status := execute(context.Background(), args[1:], ts.Stdout(), ts.Stderr()); strconv.Itoa(status) != args[0] {
		ts.Fatalf("the exit status is %d", status)
	}
}

func TestProgress(t *testing.T) {
	s, err := scenario.Builtin("demo", scenario.Options{Set: []string{"duration=40s", "drain=10s"}})
	if err != nil {
		t.Fatal(err)
	}
	job := runner.Job{Params: instance.Params{Scenario: s, Backend: scenario.ICP2P, Seed: 1}}
	show := func(columns func() int) string {
		var out bytes.Buffer
		p := &progress{screen: screen{out: &out, columns: columns}}
		p.Plan([]runner.Job{job}, 1)
		p.Begin(job)
		p.Status(job, instance.Status{Stage: instance.Producing})
		p.mu.Lock()
		p.producing = p.producing.Add(-time.Hour)
		p.mu.Unlock()
		p.Status(job, instance.Status{Stage: instance.Draining})
		p.End(job, os.ErrClosed)
		return out.String()
	}
	plain, bar, narrow := show(nil), show(func() int { return 80 }), show(func() int { return 11 })
	for _, test := range []struct{ text, want string }{
		{plain, "Resuming with 1 of 2 runs finished. Expected duration: "},
		{plain, "[2/2] demo on icp2p, seed 1: producing for 40s\n"},
		{bar, eraseLine + "[2/2] demo on icp2p, seed 1 [====================] draining" + eraseLine},
		{bar, ": file already closed\n"},
		{narrow, eraseLine + "[2/2] demo" + eraseLine},
	} {
		if !strings.Contains(test.text, test.want) {
			t.Errorf("%q is not in %q", test.want, test.text)
		}
	}
	if strings.ContainsAny(plain, "\r\x1b") {
		t.Errorf("terminal codes in plain output: %q", plain)
	}
}

func TestErrorsCannotSteerATerminal(t *testing.T) {
	var stderr bytes.Buffer
	execute(t.Context(), []string{"report", "\x1b[2Jgone"}, &stderr, &stderr)
	if text := stderr.String(); strings.Contains(text, "\x1b") || !strings.Contains(text, "gone") {
		t.Errorf("printed %q", text)
	}
}

func TestSuggestedCommandsQuoteThePath(t *testing.T) {
	for path, want := range map[string]string{"results/a-1": "results/a-1", "-x": "./-x", "it's $HOME": `'it'\''s $HOME'`} {
		if got := shellWord(path); got != want {
			t.Errorf("%s is written %s, want %s", path, got, want)
		}
	}
}
