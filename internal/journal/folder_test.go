package journal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestAnUnfinishedRunIsSetAsideAndRepeated(t *testing.T) {
	out := t.TempDir()
	dir := RunDir(out, setAsideDir, "icp2p", 1)
	for _, failure := range []*Failure{{Cause: "a node died"}, nil} {
		check(t, BeginRun(dir, Run{Seed: 1}, []byte("scenario")))
		check(t, WriteInstance(filepath.Join(dir, "a"), Instance{}, nil))
		if err := BeginRun(dir, Run{}, nil); !errors.Is(err, os.ErrExist) || Finished(dir) {
			t.Fatalf("a run under way: second BeginRun gave %v, and Finished %v", err, Finished(dir))
		}
		check(t, EndRun(dir, failure))
		if Finished(dir) != (failure == nil) {
			t.Fatalf("Finished is %v after %v", Finished(dir), failure)
		}
		if failure != nil {
			moved, err := SetAside(out, dir)
			check(t, err)
			if kept, _ := ReadScenario(moved); string(kept) != "scenario" {
				t.Errorf("the folder that was set aside holds %q", kept)
			}
		}
	}
	runs, err := Find(out)
	check(t, err)
	if len(runs) != 1 || runs[0].Failure != nil || len(runs[0].Instances) != 1 || runs[0].Instances[0].Hardware.Cores == 0 {
		t.Errorf("found %+v", runs)
	}
}

func TestFileNames(t *testing.T) {
	for text, want := range map[string]string{"bad-links": "bad-links", "../x": "___x", "-rf": "_rf", "": "_", "größe 1": "größe_1"} {
		if got := FileName(text); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
	if FileName(strings.Repeat("a", 63)+"1") == FileName(strings.Repeat("a", 63)+"2") {
		t.Error("two scenario names of the greatest length share a folder")
	}
}

func TestAPipeIsNotOpened(t *testing.T) {
	dir := t.TempDir()
	check(t, syscall.Mkfifo(filepath.Join(dir, instanceName), fileMode))
	if _, err := Find(dir); !errors.Is(err, ErrForeign) {
		t.Errorf("got %v", err)
	}
}

func TestALongCauseStaysReadable(t *testing.T) {
	dir := t.TempDir()
	log, err := CreateNodeLog(dir, 0)
	check(t, err)
	check(t, errors.Join(log.Write(Event{Failure: &Failure{Cause: strings.Repeat("\x00", 1<<20)}}), log.Close()))
	var events []Event
	check(t, ReadEvents(dir, func(e Event) { events = append(events, e) }))
	if len(events) != 1 || events[0].Time.IsZero() || len(events[0].Failure.Cause) < maxTextBytes {
		t.Errorf("read %d events", len(events))
	}
}

const goodLog = "{\"format\":1}\n{\"start\":true}\n"

func TestReadingAnEventLog(t *testing.T) {
	for text, want := range map[string]struct {
		events int
		err    error
	}{
		"":                                 {0, nil},
		goodLog + `{"end":tr`:              {1, nil},
		goodLog + "{\"later_field\":1}\n":  {2, nil},
		goodLog + "{\"end\":tr\n{}\n":      {1, ErrDamaged},
		goodLog + string(zeros[:]) + "\n":  {1, ErrDamaged},
		"{\"format\":2}\n{\"end\":true}\n": {0, ErrNewer},
		"name,value\n":                     {0, ErrForeign},
	} {
		events := 0
		if err := readLog(strings.NewReader(text), func(Event) { events++ }); events != want.events || !errors.Is(err, want.err) {
			t.Errorf("%.60q gives %d events and %v, want %v", text, events, err, want)
		}
	}
}

func FuzzEventLog(f *testing.F) {
	f.Add([]byte(goodLog + `{"node":{"drops":{"a":1}},"time":"2026-01-01T00:00:00Z"}` + "\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		events := 0
		_ = readLog(bytes.NewReader(data), func(Event) { events++ })
		if lines := bytes.Count(data, []byte("\n")); events > max(lines-1, 0) {
			t.Fatalf("%d events from %d lines", events, lines)
		}
	})
}
