//go:build external

package testground

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// startDaemon starts a Testground daemon with a home of its own, and returns a
// way to call its client.
func startDaemon(t *testing.T) func(args ...string) *exec.Cmd {
	// local:exec knows only this address.
	if listener, err := net.Listen("tcp", "127.0.0.1:"+syncsvc.DefaultPort); err != nil {
		t.Log("using the sync service that is already running")
	} else {
		t.Log("no sync service is running: using the embedded one")
		server, err := syncsvc.Serve(listener, syncsvc.ServerConfig{})
		runnertest.Check(t, err)
		t.Cleanup(func() { server.Close() })
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	runnertest.Check(t, err)
	address := free.Addr().String()
	free.Close()

	home := t.TempDir()
	settings := fmt.Sprintf("[daemon]\nlisten = %q\n[client]\nendpoint = %q\n", address, "http://"+address)
	runnertest.Check(t, os.WriteFile(filepath.Join(home, ".env.toml"), []byte(settings), 0o644))
	testground := func(args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "testground", args...)
		// Given an engine, the daemon would start Grafana, Redis and InfluxDB.
		cmd.Env = append(os.Environ(), "TESTGROUND_HOME="+home, "DOCKER_HOST=unix://"+filepath.Join(home, "no-engine"))
		return cmd
	}
	daemon := testground("daemon")
	runnertest.Check(t, daemon.Start())
	t.Cleanup(func() { _ = daemon.Wait() }) // The test's context has killed it.
	runnertest.Await(t, "the daemon", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	runnertest.Output(t, testground("plan", "import", "--from", runnertest.InRepository(t, "."), "--name", "slotcast"))
	return testground
}

func TestOnTestground(t *testing.T) {
	testground, dir := startDaemon(t), t.TempDir()
	single := func(testcase string, instances int, more ...string) *exec.Cmd {
		return testground(append([]string{
			"run", "single", "--plan", "slotcast", "--testcase", testcase, "--instances", fmt.Sprint(instances), "--wait",
			"--builder", "exec:go", "--runner", "local:exec", "--use-build", runnertest.InRepository(t, "bin/slotcast-plan"),
			"--test-param", "scale=quick",
		}, more...)...)
	}

	report := []string{"report", "--out", filepath.Join(dir, "report")}
	for _, testcase := range []string{"latency", "crash"} {
		s, err := scenario.Builtin(testcase, scenario.Options{Scale: scenario.Quick})
		runnertest.Check(t, err)
		for _, backend := range []string{"icp2p", "gossipsub"} {
			name := filepath.Join(dir, testcase+"-"+backend)
			runnertest.Output(t, single(testcase, s.Nodes, "--test-param", "backend="+backend, "--collect", "--collect-file", name))
			report = append(report, name+".tgz")
		}
	}
	t.Log(runnertest.Output(t, exec.Command(runnertest.InRepository(t, "bin/slotcast"), report...)))
	runnertest.WantDelivered(t, report[2], "testground", 4)

	out, err := single("latency", 3, "--test-param", "overrides="+brokenGuarantee).CombinedOutput()
	if err == nil || !strings.Contains(string(out), "lost deliveries") {
		t.Errorf("a run that lost messages ended with %v:\n%s", err, out)
	}
}
