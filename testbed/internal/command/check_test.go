package command

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
)

func runCheck(t *testing.T, list string, flags ...string) (status int, stdout, stderr string) {
	path := filepath.Join(t.TempDir(), "members.txt")
	if err := os.WriteFile(path, []byte(list), 0o600); err != nil {
		t.Fatal(err)
	}
	var out, errs bytes.Buffer
	status = execute(t.Context(), append([]string{"check", path}, flags...), &out, &errs)
	return status, out.String(), errs.String()
}

func anyKey() icp2p.Key { return icp2p.KeyOf(icp2p.GenerateKey()) }

func TestCheckTellsANodeFromAnother(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	private, metrics := icp2p.GenerateKey(), prometheus.NewRegistry()
	node, err := icp2p.Start(icp2p.Config{
		Key: private, Listen: "127.0.0.1:0", Clients: []icp2p.ClientConfig{{Name: "c"}},
		Logger: slog.New(slog.NewTextHandler(&log, nil)), Metrics: metrics,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	key := icp2p.KeyOf(private)

	status, stdout, stderr := runCheck(t, fmt.Sprintln(key, node.Addr())+fmt.Sprintln(anyKey(), node.Addr())+fmt.Sprintln(anyKey())+fmt.Sprintln(anyKey()), "--timeout=1m")
	want := fmt.Sprintf(`^ok +%v +%v +[\d.]+ ms\nfailed .* the node there has the key %[1]v\n(skipped .* cannot hear the other .*\n){2}$`, key, node.Addr())
	if status != exitFailed || !regexp.MustCompile(want).MatchString(stdout) || !strings.Contains(stderr, "1 of 2") {
		t.Errorf("the status is %d after\n%s%s", status, stdout, stderr)
	}

	status, stdout, stderr = runCheck(t, fmt.Sprintln(key, node.Addr())+fmt.Sprintln(anyKey(), "follower"), "--timeout=1m", "--json")
	var result struct{ Members []memberCheck }
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || status != 0 || len(result.Members) != 2 {
		t.Fatalf("the status is %d after\n%s%s", status, stdout, stderr)
	}
	if m := result.Members; m[0].Key != key || m[0].Verdict != checkPassed || *m[0].RTT <= 0 || m[1].Verdict != checkSkipped || m[1].RTT != nil {
		t.Errorf("it printed\n%s", stdout)
	}

	families, err := metrics.Gather()
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == "icp2p_rejections_total" && m.GetCounter().GetValue() > 0 {
				t.Errorf("the node counted %v", m)
			}
		}
	}
	if err := errors.Join(err, node.Close()); err != nil || strings.Contains(log.String(), "peer") {
		t.Errorf("the error is %v, and the node logged\n%s", err, &log)
	}
}

func TestCheckGivesUpOnASilentPort(t *testing.T) {
	t.Parallel()
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	status, stdout, stderr := runCheck(t, fmt.Sprintln(anyKey(), silent.LocalAddr()), "--timeout=50ms")
	if status != exitFailed || !strings.Contains(stdout, "  no answer: ") {
		t.Errorf("the status is %d after\n%s%s", status, stdout, stderr)
	}
}
