// Package monitoring_test checks the dashboard against a real Prometheus that
// scrapes a real run. `make test-monitoring` runs it.
package monitoring_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

type dashboard struct {
	Templating struct {
		List []struct{ Type, Query string }
	}
	Panels []struct {
		Title   string
		Targets []struct{ Expr, LegendFormat string }
	}
}

type series struct {
	Metric map[string]string
	Values [][2]json.RawMessage
}

// prometheus is the base URL of a server's API.
type prometheus string

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// startPrometheus runs the configuration as it is shipped, from a copy in dir.
func startPrometheus(t *testing.T, dir string) prometheus {
	config := filepath.Join(dir, "prometheus.yml")
	for _, name := range []string{"prometheus.yml", "alerts.yml"} {
		must(t, os.WriteFile(filepath.Join(dir, name), read(t, name), 0o600))
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), "prometheus", "--config.file", config,
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", free.Addr().String())
	cmd.Stderr = &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait()
		if t.Failed() {
			t.Logf("Prometheus said:\n%s", &log)
		}
	})
	p := prometheus("http://" + free.Addr().String() + "/api/v1")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for poll := time.Tick(100 * time.Millisecond); ; {
		if _, err = p.query("up", time.Now()); err == nil {
			return p
		}
		select {
		case <-poll:
		case <-ctx.Done():
			t.Fatalf("Prometheus did not start: %v", err)
		}
	}
}

// query returns the series that have had a finite value since the given time.
func (p prometheus) query(expr string, since time.Time) ([]series, error) {
	response, err := http.PostForm(string(p)+"/query_range", url.Values{
		"query": {expr}, "step": {"1s"}, "start": {since.Format(time.RFC3339)}, "end": {time.Now().Format(time.RFC3339)},
	})
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var answer struct {
		Status, Error string
		Data          struct{ Result []series }
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Status != "success" {
		return nil, fmt.Errorf("%s: %s %s", expr, response.Status, answer.Error)
	}
	return slices.DeleteFunc(answer.Data.Result, func(s series) bool {
		return !slices.ContainsFunc(s.Values, func(v [2]json.RawMessage) bool { return !strings.ContainsAny(string(v[1]), "NI") }) // NaN, Inf
	}), nil
}

// checkRules fails unless the server has evaluated every shipped alert
// without an error.
func (p prometheus) checkRules(t *testing.T) {
	response, err := http.Get(string(p) + "/rules")
	must(t, err)
	defer response.Body.Close()
	var answer struct {
		Data struct {
			Groups []struct {
				Rules []struct{ Name, Health, LastError string }
			}
		}
	}
	must(t, json.NewDecoder(response.Body).Decode(&answer))
	health := map[string]string{}
	for _, group := range answer.Data.Groups {
		for _, rule := range group.Rules {
			health[rule.Name] = rule.Health + rule.LastError
		}
	}
	for _, name := range submatches(`alert: (\w+)`, string(read(t, "alerts.yml"))) {
		if health[name] != "ok" {
			t.Errorf("the health of %s is %q", name, health[name])
		}
	}
}

func TestEveryQueryFindsData(t *testing.T) {
	slotcast := os.Getenv("SLOTCAST")
	if slotcast == "" {
		t.Skip("needs Prometheus and half a minute: run `make test-monitoring`")
	}
	var board dashboard
	must(t, json.Unmarshal(read(t, "dashboard.json"), &board))
	dir, start := t.TempDir(), time.Now()
	p := startPrometheus(t, dir)

	// Prometheus takes up to 10 s to notice new targets. The flood gives GossipSub something to drop.
	output, err := exec.Command(slotcast, "run", "demo", "--backends", "icp2p,gossipsub", "--shaper", "socket",
		"--set", "nodes=4", "--set", "duration=15s", "--set", "drain=3s", "--set", "faults=[]", "--set", "workload.push=false",
		"--set", `attackers=[{kind="flood", nodes=[3], rate=5}]`,
		"--metrics", "--targets", filepath.Join(dir, "targets.json"), "--out", filepath.Join(dir, "out")).CombinedOutput()
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}

	find := func(what, expr string, labels ...string) []series {
		found, err := p.query(strings.ReplaceAll(expr, "$node", ".*"), start)
		if err != nil || len(found) == 0 {
			t.Errorf("%s: no data from %s: %v", what, expr, err)
		}
		for _, label := range labels {
			if slices.ContainsFunc(found, func(s series) bool { return s.Metric[label] == "" }) {
				t.Errorf("%s: %s lacks the label %q", what, expr, label)
			}
		}
		return found
	}
	queries := 0
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			queries++
			find(panel.Title, target.Expr, submatches(`\{\{(\w+)\}\}`, target.LegendFormat)...)
		}
	}
	for _, variable := range board.Templating.List {
		if variable.Type == "query" {
			parts := submatches(`^label_values\((\w+), (\w+)\)$`, variable.Query)
			find("variable", parts[0], parts[1])
		}
	}
	if queries == 0 {
		t.Error("the dashboard has no queries")
	}
	for _, backend := range []string{"icp2p", "gossipsub"} {
		find(backend, "slotcast_delivered_messages_total{backend="+strconv.Quote(backend)+"} > 0", "scenario", "seed", "node")
	}

	p.checkRules(t)

	manual := string(read(t, "../../docs/operating.md"))
	for _, s := range find("names", `count by (__name__) ({__name__=~"(icp2p|slotcast)_.+"})`) {
		name := regexp.MustCompile(`_(bucket|sum|count)$`).ReplaceAllString(s.Metric["__name__"], "")
		if !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/operating.md does not list %s", name)
		}
	}
	t.Logf("checked %d queries", queries)
}

// submatches returns the groups of every match of pattern in text.
func submatches(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1:]...)
	}
	return groups
}
