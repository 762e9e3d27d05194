package testground

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/archive"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

const (
	tiny = "duration=1s;workload.size=100B;workload.rate=5"
	// brokenGuarantee owes more than the link can carry before the drain ends.
	brokenGuarantee = "duration=1s;drain=1s;workload.size=200kB;workload.rate=5;network.bandwidth=4Mbit"
)

func TestMain(m *testing.M) {
	instance.Dispatch()
	m.Run()
}

func serve(t *testing.T, instances int, params map[string]string) syncsvc.Env {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	runnertest.Check(t, err)
	server, err := syncsvc.Serve(listener, syncsvc.ServerConfig{})
	runnertest.Check(t, err)
	t.Cleanup(func() { server.Close() })
	return syncsvc.Env{Run: "r", Case: "latency", Instances: instances, Params: params, Address: server.Address()}
}

func dial(t *testing.T, env syncsvc.Env) *syncsvc.Client {
	client, err := syncsvc.Dial(t.Context(), env)
	runnertest.Check(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

// outcomes runs every instance, and returns the last line that each printed.
func outcomes(t *testing.T, env syncsvc.Env) []string {
	lines := make([]string, env.Instances)
	var instances sync.WaitGroup
	for i := range lines {
		own := env
		own.OutputsPath = t.TempDir()
		instances.Go(func() {
			var out strings.Builder
			_ = Run(t.Context(), own, &out) // Testground reads only the line.
			all := strings.Split(strings.TrimSpace(out.String()), "\n")
			lines[i] = all[len(all)-1]
		})
	}
	instances.Wait()
	return lines
}

func TestTheOutcomeFollowsTheGuarantees(t *testing.T) {
	for overrides, want := range map[string]string{tiny: "success_event", brokenGuarantee: "lost deliveries", "nodez=2": "nodez"} {
		for _, line := range outcomes(t, serve(t, 2, map[string]string{"scale": "quick", "overrides": overrides})) {
			if !strings.Contains(line, want) {
				t.Errorf("with %s: %s, want %s", overrides, line, want)
			}
		}
	}
}

func TestAnImageWithoutATemporaryFolderWillDo(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	for _, line := range outcomes(t, serve(t, 2, map[string]string{"scale": "quick", "overrides": tiny + ";pool.persist=true"})) {
		if !strings.Contains(line, "success_event") {
			t.Error(line)
		}
	}
}

func TestFoldersCrossTheSyncServiceInChunks(t *testing.T) {
	result := instance.Result{Client: dial(t, serve(t, 1, nil)), Dir: t.TempDir()}
	want := make([]byte, 5*chunkBytes)
	rand.Read(want)
	runnertest.Check(t, os.WriteFile(filepath.Join(result.Dir, "journal"), want, 0o644))
	chunks, err := sendFolder(t.Context(), result, 2*len(want))
	runnertest.Check(t, err)

	var packed bytes.Buffer
	dir := t.TempDir()
	runnertest.Check(t, receiveFolder(t.Context(), result.Client, 0, chunks, &packed))
	runnertest.Check(t, archive.Merge(t.Context(), &packed, dir))
	if got, _ := os.ReadFile(filepath.Join(dir, "journal")); !bytes.Equal(got, want) {
		t.Error("the journal changed on its way")
	}
	_, err = sendFolder(t.Context(), result, len(want)/2)
	runnertest.WantError(t, err, "check=false")
}

// standInSidecar confirms each request as Testground's does, after passing it on.
func standInSidecar(t *testing.T, client *syncsvc.Client, hostname string) <-chan string {
	requests := make(chan string, 1)
	go func() {
		for payload, err := range client.Subscribe(t.Context(), "network:"+hostname) {
			var request struct {
				State string `json:"callback_state"`
			}
			if errors.Join(err, json.Unmarshal(payload, &request)) != nil {
				return
			}
			requests <- strings.Replace(string(payload), fmt.Sprintf(`"callback_state":%q,`, request.State), "", 1)
			_, _ = client.Signal(t.Context(), request.State) // The link then times out.
		}
	}()
	return requests
}

func TestSidecarRequests(t *testing.T) {
	env := serve(t, 3, nil)
	link := &sidecar{client: dial(t, env), hostname: "box"}
	requests := standInSidecar(t, dial(t, env), "box")
	expect := func(err error, rules string) {
		t.Helper()
		runnertest.Check(t, err)
		want := `{"default":{"bandwidth":8000000,"jitter":2000000,"latency":50000000,"loss":1.5},"enable":true,"network":"default"` + rules + `}`
		select {
		case got := <-requests:
			if got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		default:
			t.Fatal("the link did not wait for the sidecar")
		}
	}
	a, b := netip.MustParseAddrPort("192.0.2.1:7"), netip.MustParseAddrPort("192.0.2.2:7")
	path := scenario.Link{Latency: 50 * time.Millisecond, Jitter: 2 * time.Millisecond, Loss: 0.015}
	ctx := t.Context()
	expect(link.Shape(ctx, instance.Shape{Bandwidth: 8e6, Paths: map[netip.AddrPort]scenario.Link{a: path, b: path}}), "")
	expect(link.Cut(ctx, []netip.AddrPort{a}), `,"rules":[{"filter":2,"subnet":"192.0.2.1/32"}]`)
	expect(link.Cut(ctx, []netip.AddrPort{b}), `,"rules":[{"filter":2,"subnet":"192.0.2.2/32"},{"filter":0,"subnet":"192.0.2.1/32"}]`)
	expect(link.Cut(ctx, nil), `,"rules":[{"filter":0,"subnet":"192.0.2.2/32"}]`)

	link.hostname = "forgotten"
	expired, cancel := context.WithTimeout(ctx, 0)
	defer cancel()
	runnertest.WantError(t, link.Cut(expired, nil), "the sidecar did not confirm")
}

func TestASidecarThatNeverComesFailsTheRun(t *testing.T) {
	env := serve(t, 4, map[string]string{"wait": "1s"})
	env.Sidecar = true
	runnertest.WantError(t, Run(t.Context(), env, io.Discard), "kernel without netem")
	for event, err := range dial(t, env).Events(t.Context()) {
		if err != nil || event.Failure == nil {
			t.Errorf("announced %+v, %v", event, err)
		}
		break
	}
}

func TestSettings(t *testing.T) {
	read := func(testcase, key, value string) (settings, error) {
		return readSettings(syncsvc.Env{Case: testcase, Instances: 13, Sidecar: true, Params: map[string]string{key: value}})
	}
	for testcase, want := range map[string]string{"crash": "sidecar", "mainnet": "socket", "slow-peer": "socket"} {
		if s, err := read(testcase, "seed", "18446744073709551615"); err != nil || s.Shaper != want || s.Seed != 1<<64-1 {
			t.Errorf("%s: %+v, %v, want the shaper %s", testcase, s, err, want)
		}
	}
	for _, bad := range [][3]string{
		{"bakend", "icp2p", "unknown parameter"}, {"backend", "gossip", "gossip"}, {"seed", "-1", "seed"}, {"scale", "huge", "huge"},
		{"wait", "60", "wait"}, {"check", "nah", "check"}, {"shaper", "netem", "shaper"}, {"shaper", "sidecar", "paths alike"},
	} {
		_, err := read("mainnet", bad[0], bad[1])
		runnertest.WantError(t, err, bad[2])
	}
}

func TestWhatTheSidecarLacksIsNamed(t *testing.T) {
	const fault = `faults=[{nodes=[1], at="1s", `
	for overrides, key := range map[string]string{
		"network.downlink=10Mbit":                                 "network.downlink",
		`node_classes=[{share=0.5, downlink="10Mbit"}]`:           "node_classes",
		"network.bandwidth=10Mbit;network.queue=50ms":             "network.queue",
		fault + `kind="deaf", for="1s"}]`:                         "faults.0.kind",
		fault + `kind="outage", for="100ms", every="2s"}]`:        "faults.0.every",
		fault + `kind="outage", for="1s", every="2s"}]`:           "",
		`node_classes=[{nodes=[0], bandwidth="1Mbit", mtu=1400}]`: "",
	} {
		read := func(shaper string) (settings, error) {
			return readSettings(syncsvc.Env{Case: "latency", Instances: 4, Sidecar: true, Params: map[string]string{"overrides": overrides, "shaper": shaper}})
		}
		auto, err := read("auto")
		runnertest.Check(t, err)
		if (auto.Shaper == shaperSidecar) != (key == "") || !strings.Contains(auto.note, key) {
			t.Errorf("with %s, auto takes the shaper %s and notes %q", overrides, auto.Shaper, auto.note)
		}
		if _, err := read("sidecar"); key != "" {
			runnertest.WantError(t, err, key)
		}
	}
}

func TestQueueWarning(t *testing.T) {
	for scale, want := range map[scenario.Scale]bool{scenario.Laptop: false, scenario.Paper: true} {
		s, err := scenario.Builtin("latency", scenario.Options{Scale: scale})
		runnertest.Check(t, err)
		if got := queueWarning(s, scenario.ICP2P); strings.Contains(got, "holds about 200 Mbit/s") != want {
			t.Errorf("at the scale %s: %q", scale, got)
		}
	}
}
