package hosts

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/slotcast/slotcast/internal/syncsvc"
)

const token = "0123456789abcdef"

func TestMain(m *testing.M) {
	// net/http lingers for half a second on a connection that it cut short.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("net/http.(*conn).closeWriteAndWait"))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func quickPace() pace {
	quick := defaultPace()
	quick.beat = 10 * time.Millisecond
	return quick
}

func startCoordinator(t *testing.T) *Coordinator {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	c := &Coordinator{roster: roster{pace: quickPace()}, wait: time.Minute}
	check(t, c.serve(listener, token, nil))
	t.Cleanup(func() { c.server.Close() })
	return c
}

// startWorkers gives each worker an instance that joins, leaves a file, meets
// the others and then does the rest.
func startWorkers(t *testing.T, c *Coordinator, count int, pace pace, rest func(ctx context.Context, index int) error) <-chan error {
	results := make(chan error, count)
	for i := range count {
		config := WorkerConfig{Address: c.server.Address(), Token: token, Name: fmt.Sprint("machine", i), Dir: t.TempDir(), Wait: time.Minute, Log: io.Discard}
		config.Instance = func(ctx context.Context, env syncsvc.Env) error {
			client, err := syncsvc.Dial(ctx, env)
			if err != nil {
				return err
			}
			defer client.Close()
			index, err := client.Join(ctx)
			err = errors.Join(err,
				os.WriteFile(filepath.Join(env.OutputsPath, "journal"), []byte(env.Params["text"]), 0o644),
				os.WriteFile(filepath.Join(env.TempPath, "key"), nil, 0o600),
				syncsvc.Meet(ctx, client, "ready", index))
			return errors.Join(err, rest(ctx, index))
		}
		go func() { results <- work(t.Context(), config, pace) }()
	}
	return results
}

// runOn runs two instances, and checks that their journals alone came home.
func runOn(ctx context.Context, t *testing.T, c *Coordinator, id string) error {
	t.Helper()
	dir := t.TempDir()
	err := c.run(ctx, syncsvc.Env{Run: id, Instances: 2, Params: map[string]string{"text": id}}, dir, func(syncsvc.Event) {})
	files, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
	if len(files) != 2 {
		t.Errorf("run %s (%v) brought home %q", id, err, files)
	}
	for _, file := range files {
		if data, _ := os.ReadFile(file); string(data) != id {
			t.Errorf("%s holds %q", file, data)
		}
	}
	return err
}

func TestWorkersServeRunAfterRunAndLeave(t *testing.T) {
	c := startCoordinator(t)
	results := startWorkers(t, c, 2, quickPace(), func(context.Context, int) error { return nil })
	check(t, runOn(t.Context(), t, c, "first"))
	check(t, runOn(t.Context(), t, c, "second"))
	check(t, c.Close())
	check(t, errors.Join(<-results, <-results))
}

// leaveWatcher notes whether the coordinator would have closed before the answer was sent.
type leaveWatcher struct {
	*httptest.ResponseRecorder
	c    *Coordinator
	held bool
}

func (w *leaveWatcher) Flush() { w.held = !w.c.roster.dismiss(w.c.clock.Now()) }

func TestTheCoordinatorStaysUntilItsLastAnswerIsSent(t *testing.T) {
	w := &leaveWatcher{ResponseRecorder: httptest.NewRecorder(), c: &Coordinator{roster: roster{pace: defaultPace(), leaving: true}}}
	w.c.takeReport(w, httptest.NewRequest(http.MethodPost, reportPath, strings.NewReader(`{"worker":"w"}`)))
	if !w.held || !w.c.roster.dismiss(w.c.clock.Now()) || w.Body.String() != `{"leave":true}` {
		t.Errorf("answered %s; it waited for that: %t", w.Body, w.held)
	}
}

func TestAFailureStopsTheOthersAndKeepsAllJournals(t *testing.T) {
	c := startCoordinator(t)
	results := startWorkers(t, c, 2, quickPace(), func(ctx context.Context, index int) error {
		if index == 0 {
			return errors.New("disk\x1b full")
		}
		<-ctx.Done()
		return ctx.Err()
	})
	wantError(t, runOn(t.Context(), t, c, "r"), "(127.0.0.1): disk  full")
	check(t, c.Close())
	wantError(t, errors.Join(<-results, <-results), "stopped by the coordinator")
}

func TestAnInterruptKeepsAllJournals(t *testing.T) {
	c := startCoordinator(t)
	interruptible, interrupt := context.WithCancelCause(t.Context())
	defer interrupt(nil)
	results := startWorkers(t, c, 2, quickPace(), func(ctx context.Context, _ int) error {
		interrupt(errors.New("Ctrl-C"))
		<-ctx.Done()
		return ctx.Err()
	})
	wantError(t, runOn(interruptible, t, c, "r"), "Ctrl-C")
	check(t, c.Close())
	wantError(t, <-results, "Ctrl-C")
	wantError(t, <-results, "Ctrl-C")
}

func TestAWorkerNamesALostCoordinatorAndKeepsItsJournals(t *testing.T) {
	c := startCoordinator(t)
	impatient := quickPace()
	impatient.silence = 200 * time.Millisecond
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	results := startWorkers(t, c, 1, impatient, func(ctx context.Context, _ int) error {
		c.server.Close()
		<-ctx.Done()
		return ctx.Err()
	})
	for c.roster.begin(c.clock.Now(), syncsvc.Env{Run: "r", Instances: 1}, t.TempDir()) != nil && ctx.Err() == nil {
		time.Sleep(impatient.beat)
	}
	err := <-results
	wantError(t, err, "lost the coordinator at "+c.server.Address())
	_, rest, _ := strings.Cut(err.Error(), "the journals stay in ")
	dir, _, _ := strings.Cut(rest, ",")
	_, err = os.Stat(filepath.Join(dir, "outputs", "journal"))
	check(t, err)
}

func TestStrangersAndStrayRequestsAreRefused(t *testing.T) {
	c := startCoordinator(t)
	config := WorkerConfig{Address: c.server.Address(), Token: "wrong", Wait: time.Minute, Log: io.Discard}
	wantError(t, Work(t.Context(), config), syncsvc.TokenVariable)

	config.Token = token
	a := agent{WorkerConfig: config, client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}, id: "w"}
	wantError(t, a.upload(t.Context(), "r", t.TempDir()), "expects no such upload")
	for _, body := range []string{"", "{}", `{"worker":"w","name":"` + strings.Repeat("x", maxReportBytes) + `"}`} {
		_, err := a.call(t.Context(), http.MethodPost, reportPath, strings.NewReader(body))
		wantError(t, err, "not valid")
	}
}

func TestRoster(t *testing.T) {
	r, now := roster{pace: defaultPace()}, time.Now()
	hear := func(rep report) order {
		rep.Name = rep.Worker
		answer, err := r.hear(now, "ip", rep)
		check(t, err)
		return answer
	}
	env := syncsvc.Env{Run: "r", Instances: 2}

	hear(report{Worker: "gone"})
	now = now.Add(r.pace.present + 1)
	hear(report{Worker: "a"})
	if got := r.begin(now, env, "").describe("are missing"); got != "1 of 2 instances are missing; present: a (ip)" {
		t.Error(got)
	}

	hear(report{Worker: "b"})
	hear(report{Worker: "spare"})
	if short := r.begin(now, env, ""); short != nil {
		t.Fatal(short)
	}
	if hear(report{Worker: "a"}).Start == nil || hear(report{Worker: "spare"}) != (order{}) {
		t.Error("the first two workers should have the seats")
	}
	_, _, err := r.admitUpload("r", "a", nil)
	check(t, err)
	_, _, err = r.admitUpload("r", "spare", nil)
	wantError(t, err, "no such upload")

	now = now.Add(r.pace.silence + 1)
	hear(report{Worker: "a", Run: "r", Error: "a peer failed", Secondary: true})
	if r.over(now) {
		t.Error("the run is over while an instance is at work")
	}
	hear(report{Worker: "a", Run: "r", Done: true})
	if !r.over(now) {
		t.Error("the run waits for an instance that is lost")
	}
	wantError(t, r.end(), "lost the instance on b (ip): it was silent for 30s")
	if _, culprit := r.overview(); culprit.Name != "b" {
		t.Errorf("the culprit is %+v", culprit)
	}
	if hear(report{Worker: "b", Run: "r"}).Stop == "" {
		t.Error("an instance that came back was not stopped")
	}

	for i := range maxWorkers {
		_, err = r.hear(now, "ip", report{Worker: fmt.Sprint(i)})
	}
	wantError(t, err, "limit of 2000 instances")
}
